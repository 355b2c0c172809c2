//! Every released variable and credential.
//!
//! A script runs with and without each one. If the program still reads it, the outcomes differ.

use crate::help::Help;
use crate::manual::{code_spans, column, paragraph};
use harness::{Build, Container, ContainerSpec, Running, Terminal, needs, sandbox};
use sentinit_protocol::Time;
use sentinit_protocol::token::{Pin, Token};
use std::collections::BTreeMap;
use std::fs;

/// Not UTF-8, in `printf`'s notation. Nearly every option refuses it.
const JUNK: &str = r"\377";

/// Some of the init's variables count only when there is no command.
const RUN_INIT: &str = "sentinit true >&2; echo $?; sentinit >&2; echo $?";

/// The agent reads all its options, and then gives up for want of a folder for its events.
const RUN_AGENT: &str = "
    if [ ! $SENTINIT_EVENTS ] && [ ! -e $CREDENTIALS_DIRECTORY/sentinit.events ]; then
        export SENTINIT_EVENTS=/missing/events
    fi
    sentinit-agent start; echo $?";

const ENROL: &str = "
    sentinit-agent enroll --api-url https://127.0.0.1:1 --tenant-id acme --workload-id web \
        --enroll-token $TOKEN";

/// Says whether an orphan goes to the init or to the container's PID 1.
const ORPHAN: &str = r#"
    tini -- sh -c '
        orphan=$(sleep 60 >/dev/null 2>&1 & echo $!)
        grep -c "^PPid:.$PPID$" /proc/$orphan/status
        kill $orphan'"#;

/// Says whether a signal for the init reaches the command's child as well as the command.
const SIGNAL_GROUP: &str = r#"
    $INIT -- sh -c '
        trap signalled=1 TERM
        sleep 60 & child=$!
        until grep -q sleep /proc/$child/comm; do :; done
        kill -TERM $PPID
        until [ $signalled ]; do :; done
        kill -KILL $child
        wait $child; echo $?' 2>/dev/null"#;

#[test]
fn the_init_reads_each_of_its_variables() {
    needs!(Root, Program("runc"), Program("busybox"));
    for release in Build::releases() {
        let suffixes = column(&release.page("init"), "Variable, after `SENTINIT_`");
        assert!(suffixes.len() >= 29, "{suffixes:?}");

        let mut trials = Trials::start(&release);
        // Any value will do for a login program, so that variable has a test of its own.
        for suffix in suffixes.iter().filter(|suffix| *suffix != "GETTY") {
            trials.assert_read(&format!("SENTINIT_{suffix}"), JUNK, RUN_INIT);
        }
    }
}

#[test]
fn the_init_reads_the_variable_for_its_login_program() {
    needs!(Sandbox);
    // An init that ignored the variable would start agetty, which keeps records in these folders.
    let script = "mount -t tmpfs none /run; mount -t tmpfs none /var/log; exec \"$0\" sleep 600";

    for release in Build::releases() {
        for build in [release, Build::current()] {
            let mut terminal = Terminal::open();
            let mut init = sandbox(["sh", "-ec", script, &build.program("sentinit")]);
            init.env("container_ttys", terminal.path());
            init.env("SENTINIT_GETTY", "echo the-login-program");

            let _running = Running::start(&mut init);
            terminal.expect("the-login-program");
        }
    }
}

#[test]
fn the_init_reads_the_variables_of_tini_and_dumb_init() {
    needs!(Root, Program("runc"), Program("busybox"));
    for release in Build::releases() {
        let mut variables = code_spans(paragraph(&release.page("init"), "`TINI_SUBREAPER`"));
        variables.retain(|span| !span.starts_with('-'));
        assert!(variables.len() >= 5, "{variables:?}");

        let mut trials = Trials::start(&release);
        for setting in &variables {
            let (variable, value) = setting.split_once('=').unwrap_or((setting, "3"));
            let script = match variable {
                "TINI_SUBREAPER" => ORPHAN.into(),
                "TINI_KILL_PROCESS_GROUP" => format!("INIT=tini {SIGNAL_GROUP}"),
                "DUMB_INIT_SETSID" => format!("INIT=dumb-init {SIGNAL_GROUP}"),
                _ => RUN_INIT.into(),
            };
            trials.assert_read(variable, value, &script);
        }
    }
}

#[test]
fn the_agent_reads_each_of_its_variables() {
    needs!(Root, Program("runc"), Program("busybox"));
    for release in Build::releases() {
        let page = release.page("agent");
        let mut variables = column(&page, "Variable");
        let carried_over = code_spans(paragraph(&page, "`LINUXGUARD_`"));
        let (prefix, suffixes) = carried_over.split_first().unwrap();
        variables.extend(suffixes.iter().map(|suffix| format!("{prefix}{suffix}")));
        assert!(variables.len() >= 47, "{variables:?}");

        let mut trials = Trials::start(&release);
        for variable in &variables {
            trials.assert_read(variable, JUNK, RUN_AGENT);
        }
    }
}

#[test]
fn the_agent_reads_opentelemetrys_variables() {
    needs!(Root, Program("runc"), Program("busybox"));
    for release in Build::releases() {
        let heading = "Variable, after `OTEL_EXPORTER_OTLP_`";
        let suffixes = column(&release.page("events"), heading);
        assert!(suffixes.len() >= 8, "{suffixes:?}");

        let mut trials = Trials::start(&release);
        let endpoint = "OTEL_EXPORTER_OTLP_ENDPOINT";
        let script = format!("export {endpoint}=${{{endpoint}:-http://127.0.0.1:1}} {RUN_AGENT}");
        for suffix in &suffixes {
            // `grpc` is the one protocol that draws a warning, and junk for the other variables.
            trials.assert_read(&format!("OTEL_EXPORTER_OTLP_{suffix}"), "grpc", &script);
            trials.assert_read(
                &format!("OTEL_EXPORTER_OTLP_LOGS_{suffix}"),
                "grpc",
                &script,
            );
        }
    }
}

#[test]
fn the_agent_reads_the_variables_for_a_proxy() {
    needs!(Root, Program("runc"), Program("busybox"));
    for release in Build::releases() {
        let mut variables = code_spans(paragraph(&release.page("enrolment"), "`NO_PROXY`"));
        variables.retain(|span| span.ends_with("_PROXY") && span != "NO_PROXY");
        assert!(variables.len() >= 3, "{variables:?}");

        let token = Token::mint(b"key", "acme", Pin::of(b"ca"), Time::now());
        let script = format!("TOKEN={} {ENROL}", *token.spell());
        let proxy = "http://localhost:2";

        let mut trials = Trials::start(&release);
        for variable in &variables {
            trials.assert_read(variable, proxy, &script);
        }
        trials.assert_read(
            "NO_PROXY",
            "*",
            &format!("export ALL_PROXY={proxy} {script}"),
        );
    }
}

#[test]
fn each_flag_can_still_be_given_as_a_credential() {
    needs!(Root, Program("runc"), Program("busybox"));
    // The token is read only when the agent must enrol.
    let exceptions = ["--help", "--version", "--license", "--enroll-token"];

    for release in Build::releases() {
        let mut trials = Trials::start(&release);
        for (words, script) in [
            (&["sentinit"][..], RUN_INIT),
            (&["sentinit-agent", "start"], RUN_AGENT),
        ] {
            let mut flags = Help::of(&release, words).flags();
            flags.retain(|flag| !exceptions.contains(&flag.long()));
            assert!(flags.len() >= 29, "{flags:?}");

            for flag in &flags {
                let folder = trials.add_oversized_credential(flag.long().trim_start_matches('-'));
                trials.assert_read("CREDENTIALS_DIRECTORY", &folder, script);
            }
        }
    }
}

/// A release and the current build, each in a container with no network.
struct Trials {
    released: Shell,
    current: Shell,
}

impl Trials {
    fn start(release: &Build) -> Self {
        Self {
            released: Shell::start(release),
            current: Shell::start(&Build::current()),
        }
    }

    /// Checks that the variable changes what the script does, in the same way for both builds.
    #[track_caller]
    fn assert_read(&mut self, variable: &str, value: &str, script: &str) {
        let released = self.released.outcome_with(variable, value, script);
        let current = self.current.outcome_with(variable, value, script);
        assert_eq!(current.stdout, released.stdout, "{variable}={value}");
    }

    /// Makes a folder with one credential that is too large to be used, and returns its path.
    fn add_oversized_credential(&self, option: &str) -> String {
        let folder = format!("/tmp/{option}");
        for shell in [&self.released, &self.current] {
            let outside = shell.container.path(&folder);
            fs::create_dir(&outside).unwrap();
            fs::write(outside.join(format!("sentinit.{option}")), [b'x'; 5000]).unwrap();
        }
        folder
    }
}

/// Runs scripts on one build.
struct Shell {
    build: Build,
    container: Container,
    /// What each script does with no variable set.
    baselines: BTreeMap<String, Outcome>,
}

/// Scripts print exit statuses on standard output. Messages, which may change, are on the other.
#[derive(Clone, Debug, PartialEq)]
struct Outcome {
    stdout: String,
    stderr: String,
}

impl Shell {
    fn start(build: &Build) -> Self {
        let spec = ContainerSpec::new(["sentinit", "--pause"]).with_programs_of(build);
        let container = spec.start();
        let link = "ln -s sentinit /sbin/tini; ln -s sentinit /sbin/dumb-init";
        container.exec(&["sh", "-ec", link]).success();

        Self {
            build: build.clone(),
            container,
            baselines: BTreeMap::new(),
        }
    }

    /// What a script does with a variable set, after checking that the variable has an effect.
    #[track_caller]
    fn outcome_with(&mut self, variable: &str, value: &str, script: &str) -> Outcome {
        let outcome = self.run(variable, value, script);
        let baseline = self.baseline(script);
        let build = &self.build;
        assert_ne!(outcome, baseline, "{build} ignores {variable}={value}");
        outcome
    }

    fn baseline(&mut self, script: &str) -> Outcome {
        if let Some(known) = self.baselines.get(script) {
            return known.clone();
        }

        // If a script's outcome varied by itself, every variable would seem to be read.
        let baseline = self.run("UNRELATED", "1", script);
        assert_eq!(self.run("SENTINIT_UNRELATED", JUNK, script), baseline);
        self.baselines.insert(script.into(), baseline.clone());
        baseline
    }

    fn run(&self, variable: &str, value: &str, script: &str) -> Outcome {
        let script = format!("export {variable}=\"$(printf '{value}')\"\n{script}");
        let finished = self.container.exec(&["sh", "-c", &script]);
        Outcome {
            stdout: finished.stdout,
            stderr: finished.stderr,
        }
    }
}
