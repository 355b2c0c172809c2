//! What many audited containers cost the rest of the machine.

use super::bpf_stats::{map_memory, outside_storm, probe_times};
use crate::procfs::mib;
use crate::table::header;
use harness::{Container, ContainerSpec, Node, Signal, agent_of};

const MOST_CONTAINERS: usize = 50;

pub fn run() {
    header(&[
        "agents",
        "ns added to each command elsewhere",
        "kernel maps, MiB",
        "agents' anonymous memory, MiB",
    ]);
    an_agent_in_each_container();
    one_agent_for_the_node();
}

fn an_agent_in_each_container() {
    let mut containers = Vec::new();
    for count in [1, 10, MOST_CONTAINERS] {
        containers.resize_with(count, || ContainerSpec::idle().start_audited());

        let inits: Vec<i32> = containers.iter().map(Container::init_pid).collect();
        measure(&format!("{count}, one in each container"), &inits);
    }

    for container in containers {
        container.signal(Signal::SIGTERM);
    }
}

fn one_agent_for_the_node() {
    let mut node = Node::new();
    node.start_agent(&[]);

    let mut containers = Vec::new();
    for _ in 0..MOST_CONTAINERS {
        containers.push(node.start(ContainerSpec::new(["sleep", "600"])));
    }
    // Once a command runs in a container, the container is up and the agent has seen it.
    for container in &containers {
        container.exec(&["true"]).success();
    }

    let name = format!("1 for a node of {MOST_CONTAINERS} containers");
    measure(&name, &[node.agents_init()]);
}

/// Prints the row for the agents of these inits.
fn measure(name: &str, inits: &[i32]) {
    let time: f64 = probe_times(inits, &outside_storm()).values().sum();

    let mut maps = 0.0;
    let mut anonymous = 0.0;
    for &init in inits {
        maps += map_memory(init);
        anonymous += mib(agent_of(init), "RssAnon");
    }

    println!("| {name} | {time:.0} | {maps:.0} | {anonymous:.1} |");
}
