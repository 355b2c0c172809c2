//! The package and the tarball on a host: a container that boots the machine's systemd.

use crate::*;
use std::collections::HashSet;

/// Boots the machine's `/usr` under nspawn, in the cgroup `$1`.
const BOOT: &str = r#"
    # Hide the machine's /run, and make its /usr read-only.
    mount -t tmpfs none /run
    mount --bind -o ro /usr /usr

    mount -t tmpfs none /sys/fs/cgroup
    mount -t cgroup2 none /sys/fs/cgroup
    mkdir /sys/fs/cgroup/$1
    echo 0 >/sys/fs/cgroup/$1/cgroup.procs

    # The root is in memory. What is installed in /usr lands in upper.
    mkdir host; mount -t tmpfs none host; cd host
    mkdir -p upper root/{etc/default,usr,var/lib/dpkg}
    cp -P /{bin,sbin,lib,lib64} root 2>/dev/null || true
    cp /etc/{passwd,group,os-release} root/etc
    cp -a /etc/alternatives root/etc
    touch root/var/lib/dpkg/status
    echo 127.0.0.1 localhost >root/etc/hosts
    tr -d - </proc/sys/kernel/random/uuid >root/etc/machine-id

    SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 exec systemd-nspawn --quiet --register=no --keep-unit \
        --boot --console=pipe --link-journal=no --private-network --machine=host \
        --directory=root --overlay=/usr:$PWD/upper:/usr --bind=${PWD%/*}:/desk \
        --bind-ro=/sys/kernel/btf --capability=CAP_BPF,CAP_PERFMON --system-call-filter=bpf \
        -- --unit=basic.target"#;

/// A booted host. Dropping it ends everything on it.
pub struct Host {
    nspawn: Running,
    systemd: i32,
    desk: Desk,
}

impl Host {
    pub fn boot() -> Self {
        let desk = Desk::new();
        let mut boot = sandbox(["bash", "-ec", BOOT, "-", &cgroup_name(&desk)]);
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
        host.wait_for_success("systemctl is-active basic.target");
        host
    }

    /// Runs a script as root, in the user's folder.
    pub fn run(&self, script: &str) -> Finished {
        let mut enter = command(["nsenter", "--all", "--target", &self.systemd.to_string()]);
        enter.args(["bash", "-eo", "pipefail", "-c"]);
        run(enter.arg(format!("cd /desk\n{script}")))
    }

    /// What a script prints, after checking that it succeeded.
    #[track_caller]
    pub fn output(&self, script: &str) -> String {
        self.run(script).success()
    }

    /// Runs a script again and again until it succeeds.
    #[track_caller]
    pub fn wait_for_success(&self, script: &str) {
        wait_until(script, || self.run(script).status == 0);
    }

    /// Waits until the host's hub has `command` under the manual's request id.
    #[track_caller]
    pub fn expect_on_hub(&self, command: &str) {
        let sessions = block("install", "sentinit-hub sessions") + " --json";
        expect_session(command, || self.run(&sessions));
    }

    /// Runs `true WORD` in a new container, and expects the host's hub to hear of it.
    #[track_caller]
    fn check_audit(&self, word: &str) {
        self.output(&format!(
            "unshare --pid --fork --kill-child ./server >log &
            until grep -q serving log; do sleep 0.01; done
            nsenter --pid=/proc/$!/ns/pid_for_children env K8S_REQUEST_ID=ticket-42 true {word}
            kill -KILL $!; rm log"
        ));
        self.expect_on_hub(&format!("true {word}"));
    }

    /// How many runs of the probes the host's hub has events from.
    fn stream_count(&self) -> usize {
        let lines = self.output("sentinit-hub events --data /var/lib/sentinit-hub --json");
        let events = Event::parse_all(&lines);
        let streams: HashSet<&str> = events.iter().map(|event| event.text("stream")).collect();
        streams.len()
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.run("journalctl --no-pager --lines=60").stdout);
        }
        self.nspawn.signal_init(Signal::SIGKILL);
        self.nspawn.wait();

        let remove_cgroup = "mount -t cgroup2 none /mnt; find /mnt/$0 -depth -type d -delete";
        let _ = sandbox(["sh", "-ec", remove_cgroup, &cgroup_name(&self.desk)]).output();
    }
}

/// The folder's name, which is unique.
fn cgroup_name(desk: &Desk) -> String {
    let folder = desk.path("");
    folder.file_name().unwrap().to_str().unwrap().into()
}

#[test]
fn the_package_installs_audits_survives_a_crash_upgrades_and_goes() {
    needs_probes!(Program("systemd-nspawn"), Program("dpkg"));
    let host = Host::boot();
    let install = block("install", "dpkg --install");

    host.output(&install);
    assert_eq!(host.output("dpkg --verify sentinit"), "");
    host.output("test -e /usr/share/zsh/vendor-completions/_sentinit");
    let enabled = host.run("systemctl is-enabled sentinit-agent sentinit-hub");
    assert_eq!(enabled.stdout, "disabled\ndisabled\n");

    host.output(&block("install", "enable --now"));
    host.check_audit("installed");

    // systemd keeps the probes for the next agent.
    host.output("systemctl kill --signal=KILL sentinit-agent");
    host.check_audit("while-it-is-dead");
    assert_eq!(host.stream_count(), 1);

    host.output(&install);
    host.check_audit("upgraded");
    assert_eq!(host.stream_count(), 2, "the new agent has its own probes");

    host.output("dpkg --purge sentinit; test -e /var/lib/sentinit/identity.json");
    let active = host.run("systemctl is-active sentinit-agent sentinit-hub");
    assert_eq!(active.stdout, "inactive\ninactive\n");
}

#[test]
fn the_tarball_audits_with_settings_from_files_and_its_units_are_hardened() {
    needs_probes!(Program("systemd-nspawn"), Program("systemd-analyze"));
    let host = Host::boot();
    let events = "/var/log/sentinit/events.jsonl";
    host.output(&block("install", "tar -xf"));
    host.output(&format!(
        r"echo SENTINIT_EVENTS={events} >/etc/default/sentinit-agent
        printf 'LISTEN=127.0.0.1:9443\nOPTIONS=--retention 30d\n' >/etc/default/sentinit-hub"
    ));

    host.output(&block("install", "enable --now").replace("8443", "9443"));

    host.check_audit("unpacked");
    let from_file = format!("sentinit-hub sessions --events {events} --json");
    expect_session("true unpacked", || host.run(&from_file));

    for unit in ["sentinit-agent.service", "sentinit-hub.service"] {
        let warnings = host.output(&format!("systemd-analyze verify --man=no {unit} 2>&1"));
        assert_eq!(warnings, "");
        host.output(&format!("systemd-analyze security --threshold=25 {unit}"));
    }
}
