//! The names of all the descriptors that the supervisor keeps for the agent.

use crate::label::labels;

labels! {
    /// What a kept descriptor is. The init and the next agent know it by this spelling.
    pub enum FdName {
        /// The socket to the init. The init makes it.
        Channel => sentinit::agent::CHANNEL,
        /// A memory file with the enrolment token. The init makes it.
        Token => sentinit::agent::TOKEN,

        /// A memory file with the options that came as credentials.
        Credentials => "credentials",
        /// A memory file for the key and certificate. Every agent that has a hub leaves one.
        Identity => "identity",
        /// A memory file with the stream's name. An agent leaves it once it accepts its options.
        Stream => "stream",

        /// A memory file that says how the probes were attached.
        Probes => "probes",
        /// The probes' ring buffer.
        Ring => "ring",
        /// The map with the probes' settings and loss counters.
        State => "state",
        /// Several: the probes' programs.
        Program => "program",
        /// Several: the links that keep the probes attached.
        Link => "link",

        /// The spool for `--events`.
        EventsSpool => "events-spool",
        /// The spool for the hub.
        HubSpool => "hub-spool",
        /// The spool for the collector.
        CollectorSpool => "collector-spool",
        /// The reading end of the pipe that stages lines for a pipe or socket.
        StageReader => "stage-reader",
        /// That pipe's writing end.
        StageWriter => "stage-writer",

        /// The socket for `--heartbeat-socket`.
        HeartbeatSocket => "heartbeats",
        /// A memory file with the processes whose heartbeats are watched.
        Watchlist => "watch-list",
        /// The file for `--recovery-audit-file`.
        RecoveryAudit => "recovery-audit",

        /// The listener for `sentinit-agent status`.
        StatusListener => "status",
        /// The listener for `--metrics-listen`.
        MetricsListener => "metrics",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::label::Label;
    use container_interface::listen::is_valid_name;
    use std::collections::BTreeSet;

    #[test]
    fn each_name_is_valid_and_used_once() {
        let mut seen = BTreeSet::new();
        for fd_name in FdName::ALL {
            let name = fd_name.name();
            assert!(is_valid_name(name.as_bytes()), "{name} is not valid");
            assert!(seen.insert(name), "{name} is used twice");
        }
    }
}
