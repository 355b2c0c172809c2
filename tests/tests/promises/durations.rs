//! Every released way to write a duration.

use crate::help::Help;
use crate::hub::HubFolder;
use crate::manual::{code_spans, paragraph};
use harness::{Build, TENANT, needs, run, sandbox};
use sentinit_protocol::Time;
use sentinit_protocol::token::Token;

const MINUTE: i64 = 60;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;

/// What the first release's hub understood, in seconds. It took both of jiff's formats.
const HUB_SPELLINGS: [(&str, i64); 20] = [
    ("90", 90),
    ("90s", 90),
    (" 15m ", 15 * MINUTE),
    ("1h30m", 90 * MINUTE),
    ("1h 30m", 90 * MINUTE),
    ("1h, 30m", 90 * MINUTE),
    ("1.5h", 90 * MINUTE),
    ("1,5h", 90 * MINUTE),
    ("+2h", 2 * HOUR),
    ("2 hours", 2 * HOUR),
    ("2hrs 5mins 7secs", 2 * HOUR + 5 * MINUTE + 7),
    ("01:30:00", 90 * MINUTE),
    ("120000ms", 2 * MINUTE),
    ("30d", 30 * DAY),
    ("1D 2H", DAY + 2 * HOUR),
    ("1w", 7 * DAY),
    ("2 weeks, 1 day", 15 * DAY),
    ("PT15M", 15 * MINUTE),
    ("P1DT2H", DAY + 2 * HOUR),
    ("p1w", 7 * DAY),
];

#[test]
fn each_spelling_means_as_long_to_the_hub_as_it_did() {
    for release in Build::releases() {
        for build in [release, Build::current()] {
            let folder = HubFolder::empty();
            let _server = folder.serve(&build, &[]);

            for (spelling, seconds) in HUB_SPELLINGS {
                let before = Time::now().seconds();
                let token = folder.run(&build, &["token", "--tenant", TENANT, "--ttl", spelling]);
                let after = Time::now().seconds();

                // An expiry is a whole second, so it may have been rounded up.
                let issued = Token::parse(token.as_bytes()).unwrap().expires().seconds() - seconds;
                assert!(
                    (before..=after + 1).contains(&issued),
                    "{build} misreads {spelling:?}"
                );
            }
        }
    }
}

#[test]
fn each_of_the_hubs_options_for_a_time_takes_each_spelling() {
    for release in Build::releases() {
        for build in [release, Build::current()] {
            let folder = HubFolder::empty();

            for (spelling, _) in HUB_SPELLINGS {
                let flags = ["--cert-ttl", "--retention", "--idle-timeout"];
                let options = flags.map(|flag| [flag, spelling]);
                let _server = folder.serve(&build, options.as_flattened());
                folder.run(&build, &["agents", "--silent-after", spelling]);

                // A bare number is no age, since it might be a year.
                if spelling.parse::<u64>().is_err() {
                    let ago = format!("{spelling} ago");
                    folder.run(&build, &["events", "--since", spelling, "--until", &ago]);
                    folder.run(&build, &["sessions", "--since", &ago, "--until", spelling]);
                }
            }
        }
    }
}

#[test]
fn each_of_the_inits_options_for_a_time_takes_each_form_in_the_manual() {
    needs!(Sandbox);
    for release in Build::releases() {
        let mut flags = Help::of(&release, &["sentinit"]).flags();
        flags.retain(|flag| flag.placeholder == "TIME");
        assert!(flags.len() >= 9, "{flags:?}");

        for form in forms_in_the_manual(&release) {
            for build in [&release, &Build::current()] {
                let mut init = sandbox([&build.program("sentinit"), "--version"]);
                for flag in &flags {
                    init.args([flag.long(), &form]);
                }
                run(&mut init).success();
            }
        }
    }
}

/// The examples of TIME in the init's manual, and each unit that it lists after a number.
fn forms_in_the_manual(release: &Build) -> Vec<String> {
    let page = release.page("init");
    let table = paragraph(&page, "| TIME |");
    let row = table.lines().find(|row| row.starts_with("| TIME |"));
    let (examples, units) = row.unwrap().split_once("The units").unwrap();

    let mut forms = code_spans(examples);
    forms.extend(code_spans(units).iter().map(|unit| format!("7{unit}")));
    assert!(forms.len() >= 12, "{forms:?}");
    forms
}
