//! The files themselves.

use crate::*;

fn package(desk: &Desk, script: &str) -> Finished {
    run(desk
        .shell(script)
        .env("MANPAGES", dist("manpages"))
        .env("PACKAGE", repository().join("scripts/package")))
}

#[test]
fn the_checksums_cover_everything_and_hold() {
    let checked = Desk::new().output(&block("install", "sha256sum"));
    assert_eq!(
        checked
            .lines()
            .filter(|line| line.ends_with(": OK"))
            .count(),
        8,
        "{checked}"
    );
}

#[test]
fn another_user_in_another_place_and_time_zone_makes_the_same_bytes() {
    needs!(Root, Program("python3"), Program("setpriv"));
    let desk = Desk::new();
    // Both work from copies, since the other user may be unable to enter the checkout.
    let script = "mkdir -p one/dist; cp dist/sentinit{,-agent,-hub} one/dist
        cp -r \"$MANPAGES\" one/dist
        cp -r \"${PACKAGE%/*/*}\"/{scripts,packaging,images,docs,LICENSE-*} one
        cp -r one 'an other'; chown -R 4242 'an other'; chmod -R go= 'an other'
        export SOURCE_DATE_EPOCH=1700000000
        one/scripts/package one/dist
        TZ=XXX-9 LC_ALL=C setpriv --reuid 4242 --regid 4242 --clear-groups an*/scripts/package an*/dist
        cmp one/dist/SHA256SUMS an*/dist/SHA256SUMS
        TZ=UTC tar --full-time -tvf one/dist/*.tar.gz";
    let listing = package(&desk, script).success();
    let fixed = |line: &str| line.contains(" 0/0 ") && line.contains(" 2023-11-14 22:13:20 ");
    assert!(
        listing.lines().count() > 20 && listing.lines().all(fixed),
        "{listing}"
    );
}

#[test]
fn packaging_says_what_is_wrong_with_its_input() {
    needs!(Program("python3"));
    let desk = Desk::new();
    for (script, status, words) in [
        ("$PACKAGE", 2, "usage:"),
        (
            "$PACKAGE images",
            1,
            "it has no sentinit; run `make programs`",
        ),
        (
            "SOURCE_DATE_EPOCH=today $PACKAGE unpacked/bin",
            1,
            "in seconds since 1970",
        ),
        (
            "echo text >unpacked/bin/sentinit; $PACKAGE unpacked/bin",
            1,
            "not an x86-64 or arm64",
        ),
    ] {
        let refused = package(&desk, script);
        assert!(
            refused.status == status && refused.stderr.contains(words),
            "{refused:?}"
        );
    }
}

#[test]
fn the_base_image_is_small_and_only_the_init_and_the_agent_have_capabilities() {
    needs!(Root, Program("getcap"));
    assert!(fs::metadata(dist("sentinit-image.tar")).unwrap().len() < 8 << 20);
    let desk = Desk::new();
    let script = "mkdir root; tar -xOf dist/sentinit-image.tar layer.tar |
        tar -x --xattrs --xattrs-include='*' -C root; cd root; getcap -r . | sort";
    assert_eq!(
        desk.output(script),
        "./usr/bin/sentinit cap_perfmon,cap_bpf=p\n./usr/bin/sentinit-agent cap_perfmon,cap_bpf=p\n"
    );
    assert!(read(desk.path("root/etc/os-release")).starts_with("ID=sentinit\n"));
    assert!(read(desk.path("root/etc/passwd")).contains("nonroot:x:65532:65532:"));
    let roots = read(desk.path("root/etc/ssl/certs/ca-certificates.crt"));
    let mozillas = fs::read_dir("/usr/share/ca-certificates/mozilla")
        .unwrap()
        .count();
    assert!(mozillas > 0);
    assert_eq!(
        roots.matches("-----BEGIN CERTIFICATE-----\n").count(),
        mozillas
    );
}
