//! `make demo-cluster`: installs on a real Kubernetes, has two people enter one pod at once, and
//! asks who ran what.

use harness::{Cluster, Running, Terminal, block};
use std::time::Instant;

/// Someone at a terminal, with a shell open in the pod.
struct Person {
    name: &'static str,
    terminal: Terminal,
    kubectl: Running,
}

fn main() {
    let is_root = nix::unistd::geteuid().is_root();
    assert!(is_root, "the demo needs root, for the node and the probes");

    println!("1. Starting Kubernetes in namespaces of its own, with a pod in the namespace shop.");
    let cluster = Cluster::start();
    cluster.start_pod("web", "shell");

    println!("\n2. Installing.");
    let start = Instant::now();
    show(&cluster, &block("kubernetes", "kubectl apply -f"));
    show(&cluster, &block("kubernetes", "kubectl label"));
    cluster.wait_for_doctor();
    println!("\nIt was ready after {} s.", start.elapsed().as_secs());

    println!("\n3. Alice, with a certificate, and Bob, with a token, are in the pod at once.\n");
    let mut alice = Person::enter(&cluster, "alice");
    let mut bob = Person::enter(&cluster, "bob");
    alice.run("touch /tmp/notes");
    bob.run("cat /etc/shadow");
    alice.run("ls /tmp");
    bob.run("rm /tmp/notes");
    alice.leave();
    bob.leave();

    println!("\n4. Asking.");
    assert_eq!(cluster.session_of("ls /tmp")["user"], "alice");
    assert_eq!(cluster.session_of("rm /tmp/notes")["user"], "bob");
    let sessions = block("kubernetes", "sentinit-hub sessions");
    show(&cluster, &format!("{sessions} --pod shop/web"));
    show(&cluster, &block("kubernetes", "sentinit-hub doctor"));
}

/// Runs commands as the administrator, and shows them and what they print.
fn show(cluster: &Cluster, script: &str) {
    for line in script.lines() {
        println!("\n$ {line}");
        print!("{}", cluster.admin(line));
    }
}

impl Person {
    fn enter(cluster: &Cluster, name: &'static str) -> Self {
        let script = "kubectl -n shop exec -it web -- bash";
        println!("{name}$ {script}");

        let mut terminal = Terminal::open();
        let kubectl = cluster.start_on(&terminal, name, script);
        terminal.expect("# ");
        Self {
            name,
            terminal,
            kubectl,
        }
    }

    fn run(&mut self, line: &str) {
        println!("{}@web# {line}", self.name);
        self.terminal.press(&format!("{line}\r"));
        self.terminal.expect("# ");
    }

    fn leave(mut self) {
        self.terminal.press("exit\r");
        self.kubectl.wait().success();
    }
}
