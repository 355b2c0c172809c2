//! The files themselves.

use crate::*;

#[test]
fn the_checksums_cover_everything_and_hold() {
    let report = Desk::new().output(&block("install", "sha256sum"));

    let good = report.lines().filter(|line| line.ends_with(": OK"));
    assert_eq!(good.count(), 9, "{report}");
}

#[test]
fn another_user_in_another_place_and_time_zone_makes_the_same_bytes() {
    needs!(Root, Program("python3"), Program("setpriv"));
    // Both work from copies, since the other user may be unable to enter the checkout.
    let script = r#"mkdir -p one/dist; cp dist/sentinit{,-agent,-hub} one/dist
        cp -r "$MANPAGES" one/dist
        cp -r "${PACKAGE%/*/*}"/{scripts,packaging,images,docs,LICENSE-*} one
        cp -r one 'an other'; chown -R 4242 'an other'; chmod -R go= 'an other'

        export SOURCE_DATE_EPOCH=1700000000
        one/scripts/package one/dist
        TZ=XXX-9 LC_ALL=C setpriv --reuid 4242 --regid 4242 --clear-groups \
            an*/scripts/package an*/dist

        cmp one/dist/SHA256SUMS an*/dist/SHA256SUMS
        TZ=UTC tar --full-time -tvf one/dist/*.tar.gz"#;

    let listing = run_with_packager(&Desk::new(), script).success();

    assert!(listing.lines().count() > 20, "{listing}");
    for entry in listing.lines() {
        assert_contains(entry, " 0/0 ");
        assert_contains(entry, " 2023-11-14 22:13:20 ");
    }
}

#[test]
fn packaging_says_what_is_wrong_with_its_input() {
    needs!(Program("python3"));
    let desk = Desk::new();

    let no_folder = run_with_packager(&desk, "$PACKAGE");
    no_folder.assert_error(2, "usage:");

    let no_programs = run_with_packager(&desk, "$PACKAGE images");
    no_programs.assert_error(1, "it has no sentinit; run `make programs`");

    let bad_date = run_with_packager(&desk, "SOURCE_DATE_EPOCH=today $PACKAGE unpacked/bin");
    bad_date.assert_error(1, "in seconds since 1970");

    fs::write(desk.path("unpacked/bin/sentinit"), "text\n").unwrap();
    let bad_program = run_with_packager(&desk, "$PACKAGE unpacked/bin");
    bad_program.assert_error(1, "not an x86-64 or arm64");
}

#[test]
fn the_base_image_is_small_and_only_the_init_and_the_agent_have_capabilities() {
    needs!(Root, Program("getcap"));
    assert!(fs::metadata(dist("sentinit-image.tar")).unwrap().len() < 8 << 20);

    let desk = Desk::new();
    desk.output(
        "mkdir root
        tar -xOf dist/sentinit-image.tar layer.tar | tar -x --xattrs --xattrs-include='*' -C root",
    );

    let expected = "./usr/bin/sentinit cap_perfmon,cap_bpf=p\n\
        ./usr/bin/sentinit-agent cap_perfmon,cap_bpf=p\n";
    assert_eq!(desk.output("cd root; getcap -r . | sort"), expected);

    let in_etc = |name| read(desk.path("root/etc").join(name));
    assert!(in_etc("os-release").starts_with("ID=sentinit\n"));
    assert_contains(&in_etc("passwd"), "nonroot:x:65532:65532:");

    let bundle = in_etc("ssl/certs/ca-certificates.crt");
    let in_bundle = bundle.matches("-----BEGIN CERTIFICATE-----\n").count();
    let from_mozilla = fs::read_dir("/usr/share/ca-certificates/mozilla").unwrap();
    assert!(in_bundle > 0);
    assert_eq!(in_bundle, from_mozilla.count());
}

/// Runs a script in which `$PACKAGE` is `scripts/package`, and `$MANPAGES` is `dist/manpages`.
fn run_with_packager(desk: &Desk, script: &str) -> Finished {
    let mut shell = desk.shell(script);
    shell.env("PACKAGE", repository().join("scripts/package"));
    run(shell.env("MANPAGES", dist("manpages")))
}
