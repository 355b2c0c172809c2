//! The package and the tarball on a host: a container that boots the machine's systemd.

use crate::*;
use std::collections::HashSet;

/// Hides the machine's `/run`, makes its `/usr` read-only, and boots in a cgroup of its own. What is
/// installed lands in `upper`.
const BOOT: &str = r#"mount -t tmpfs none /run; mount --bind -o ro /usr /usr
    mount -t tmpfs none /sys/fs/cgroup; mount -t cgroup2 none /sys/fs/cgroup
    mkdir /sys/fs/cgroup/$1; echo 0 >/sys/fs/cgroup/$1/cgroup.procs
    mkdir host; mount -t tmpfs none host; cd host; mkdir -p upper root/{etc/default,usr,var/lib/dpkg}
    cp -P /{bin,sbin,lib,lib64} root 2>/dev/null || true
    cp /etc/{passwd,group,os-release} root/etc; cp -a /etc/alternatives root/etc; touch root/var/lib/dpkg/status
    echo 127.0.0.1 localhost >root/etc/hosts; tr -d - </proc/sys/kernel/random/uuid >root/etc/machine-id
    SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 exec systemd-nspawn --quiet --register=no --keep-unit --boot \
        --console=pipe --link-journal=no \
        --private-network --machine=host --directory=root --overlay=/usr:$PWD/upper:/usr --bind=${PWD%/*}:/desk \
        --bind-ro=/sys/kernel/btf --capability=CAP_BPF,CAP_PERFMON --system-call-filter=bpf \
        -- --unit=basic.target"#;

/// Dropping it ends everything on it.
pub struct Host {
    nspawn: Running,
    systemd: i32,
    pub desk: Desk,
}

impl Host {
    pub fn boot() -> Self {
        let desk = Desk::new();
        let mut boot = sandbox(["bash", "-ec", BOOT, "-", &cgroup(&desk)]);
        let mut nspawn = Running::start(boot.current_dir(desk.path("")));
        let systemd = wait_for("systemd", || {
            assert!(nspawn.is_running(), "{}", nspawn.describe());
            let is_systemd = |&pid: &i32| status_field(pid, "Name").as_deref() == Some("systemd");
            children_of(nspawn.init_pid()).into_iter().find(is_systemd)
        });
        let host = Self {
            nspawn,
            systemd,
            desk,
        };
        wait_until("the boot", || {
            host.run("systemctl is-active basic.target").status == 0
        });
        host
    }

    /// Runs a script as root, at the desk.
    pub fn run(&self, script: &str) -> Finished {
        let mut enter = command(["nsenter", "--all", "--target", &self.systemd.to_string()]);
        run(enter.args([
            "bash",
            "-eo",
            "pipefail",
            "-c",
            &format!("cd /desk\n{script}"),
        ]))
    }

    #[track_caller]
    pub fn output(&self, script: &str) -> String {
        self.run(script).success()
    }

    /// Enters a new container, and expects the host's hub to hear of it.
    #[track_caller]
    fn expect_audit(&self, word: &str) {
        self.output(&format!(
            "unshare --pid --fork --kill-child ./server >log & until grep -q serving log; do sleep 0.01; done
            nsenter --pid=/proc/$!/ns/pid_for_children env K8S_REQUEST_ID=ticket-42 true {word}
            kill -KILL $!; rm log"
        ));
        let ask = |json: &str| self.run(&(block("install", "sentinit-hub sessions") + json));
        expect_session(&format!("true {word}"), ask);
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.run("journalctl --no-pager --lines=60").stdout);
        }
        self.nspawn.signal_init(Signal::SIGKILL);
        self.nspawn.wait();
        let script = "mount -t cgroup2 none /mnt; find /mnt/$0 -depth -type d -delete";
        let _ = sandbox(["sh", "-ec", script, &cgroup(&self.desk)]).output();
    }
}

fn cgroup(desk: &Desk) -> String {
    desk.path("").file_name().unwrap().to_str().unwrap().into()
}

#[test]
fn the_package_installs_audits_survives_a_crash_upgrades_and_goes() {
    needs_probes!(Program("systemd-nspawn"), Program("dpkg"));
    let host = Host::boot();
    host.output(&block("install", "dpkg --install"));
    assert_eq!(
        host.output("dpkg --verify sentinit; ls /usr/share/zsh/vendor-completions/_sentinit"),
        "/usr/share/zsh/vendor-completions/_sentinit\n"
    );
    assert_eq!(
        host.run("systemctl is-enabled sentinit-agent sentinit-hub")
            .stdout,
        "disabled\ndisabled\n"
    );
    host.output(&block("install", "enable --now"));
    host.expect_audit("installed");

    let streams = || {
        let events = host.output("sentinit-hub events --data /var/lib/sentinit-hub --json");
        let stream = |event: &Event| event["stream"].to_string();
        Event::parse_all(&events)
            .iter()
            .map(stream)
            .collect::<HashSet<_>>()
            .len()
    };
    host.output("systemctl kill --signal=KILL sentinit-agent");
    host.expect_audit("while-it-is-dead");
    assert_eq!(streams(), 1);
    host.output(&block("install", "dpkg --install"));
    host.expect_audit("upgraded");
    assert_eq!(streams(), 2, "the new agent has its own probes");

    host.output("dpkg --purge sentinit; test -e /var/lib/sentinit/identity.json");
    assert_eq!(
        host.run("systemctl is-active sentinit-agent sentinit-hub")
            .stdout,
        "inactive\ninactive\n"
    );
}

#[test]
fn the_tarball_audits_with_settings_from_files_and_its_units_are_hardened() {
    needs_probes!(Program("systemd-nspawn"), Program("systemd-analyze"));
    let host = Host::boot();
    host.output(&block("install", "tar -xf"));
    host.output(
        "echo SENTINIT_EVENTS=/var/log/sentinit/events.jsonl >/etc/default/sentinit-agent
        printf 'LISTEN=127.0.0.1:9443\\nOPTIONS=--retention 30d\\n' >/etc/default/sentinit-hub",
    );
    host.output(&block("install", "enable --now").replace("8443", "9443"));
    host.expect_audit("unpacked");
    expect_session("true unpacked", |json| {
        host.run(&format!(
            "sentinit-hub sessions --events /var/log/sentinit/events.jsonl{json}"
        ))
    });
    for unit in ["sentinit-agent.service", "sentinit-hub.service"] {
        assert_eq!(
            host.output(&format!("systemd-analyze verify --man=no {unit} 2>&1")),
            ""
        );
        host.output(&format!("systemd-analyze security --threshold=25 {unit}"));
    }
}
