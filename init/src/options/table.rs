//! The name and shape of every option.

use container_interface::text::split;

/// The agent's options that take a value. The init accepts them and passes them on.
pub const AGENT_VALUES: &str = "events events-max-size events-keep scope request-id-names \
    namespace-hook max-processes ring-size spool-size redact redact-words flush-timeout \
    pod-log-dir node-id pod-uid pod-name pod-namespace log-level otlp-endpoint api-url tenant-id \
    enroll-token enroll-token-file workload-id state-dir runtime-dir tls-cache-tag \
    service-account-token-file ca-config-map \
    metrics-listen heartbeat-socket heartbeat-socket-mode heartbeat-timeout \
    heartbeat-max-processes on-stall recovery-debounce recovery-timeout recovery-audit-file";

/// The agent's options that take none.
pub const AGENT_SWITCHES: &str =
    "ephemeral loader-embedded tls-cache allow-cross-namespace-agents strict-namespace-check";

/// The names of the init's own long options.
pub fn long_names() -> impl Iterator<Item = &'static [u8]> {
    all().map(|option| option.name)
}

/// Whether an option takes a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    /// No, unless it is joined on with `=`. Without one it means `on`.
    Switch,
    /// Yes.
    Value,
    /// Yes, and it adds up: the flag repeats, and commas separate values.
    Many,
}

/// One row of the table.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spec {
    pub id: Id,
    /// Its letter, or 0 if it has none.
    pub short: u8,
    pub shape: Shape,
    pub name: &'static [u8],
}

/// Defines [`Id`] and [`all`] from rows of an id, a letter, a shape and a long name.
macro_rules! options {
    ($($id:ident $short:literal $shape:ident $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Id {
            $($id,)*
        }

        pub(super) fn all() -> impl Iterator<Item = Spec> {
            // One string is far smaller than a pointer and a length for each name.
            const NAMES: &str = concat!($($name, " "),*);
            const ROWS: &[(Id, u8, Shape)] = &[$((Id::$id, $short, Shape::$shape)),*];

            let names = split(NAMES.as_bytes(), b' ');
            ROWS.iter()
                .zip(names)
                .map(|(&(id, short, shape), name)| Spec { id, short, shape, name })
        }
    };
}

options! {
    Help b'h' Switch "help",
    Version b'V' Switch "version",
    License b'l' Switch "license",
    Inspect 0 Switch "inspect",
    Healthcheck 0 Value "healthcheck",
    HealthcheckTimeout 0 Value "healthcheck-timeout",
    Verbose b'v' Switch "verbose",
    Subreaper b's' Switch "subreaper",
    ParentDeath b'p' Value "parent-death-signal",
    WarnOnReap b'w' Switch "warn-on-reap",
    Group b'g' Switch "process-group",
    SingleChild b'c' Switch "single-child",
    Success b'e' Many "success-status",
    Rewrite b'r' Many "rewrite",
    Pause b'P' Switch "pause",
    StopSignal 0 Many "stop-signal",
    DrainTimeout 0 Value "drain-timeout",
    KillAfter 0 Value "kill-after",
    StopDelay 0 Value "stop-delay",
    WaitAll 0 Switch "wait-all",
    User 0 Value "user",
    Secret 0 Many "secret",
    Restart 0 Value "restart",
    RestartDelay 0 Value "restart-delay",
    RestartLimit 0 Value "restart-limit",
    Ready 0 Value "ready",
    ReadyTimeout 0 Value "ready-timeout",
    Watchdog 0 Value "watchdog",
    Getty 0 Value "getty",
    Agent 0 Switch "agent",
    AgentTimeout 0 Value "agent-timeout",
    AgentWatchdog 0 Value "agent-watchdog",
}

pub(super) fn by_name(name: &[u8]) -> Option<Spec> {
    all().find(|option| option.name == name)
}

pub(super) fn by_letter(letter: u8) -> Option<Spec> {
    // catatonit spells tini's `-l` as `-L`.
    let letter = if letter == b'L' { b'l' } else { letter };
    all().find(|option| option.short == letter)
}

/// `name` is what follows `SENTINIT_`: a long name in capitals, with underscores.
pub(super) fn by_variable(name: &[u8]) -> Option<Spec> {
    let as_in_variable = |byte: &u8| match byte {
        b'-' => b'_',
        _ => byte.to_ascii_uppercase(),
    };

    all().find(|option| {
        let spelled = option.name.iter().map(as_in_variable);
        spelled.eq(name.iter().copied())
    })
}

/// The shape of one of the agent's options.
pub(super) fn agent_shape(name: &[u8]) -> Option<Shape> {
    let is_among = |names: &str| split(names.as_bytes(), b' ').any(|known| known == name);

    if is_among(AGENT_VALUES) {
        Some(Shape::Value)
    } else if is_among(AGENT_SWITCHES) {
        Some(Shape::Switch)
    } else {
        None
    }
}
