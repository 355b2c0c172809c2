//! Options from flags and variables, and the refusal of bad ones.

use crate::fixture::*;
use harness::*;

#[test]
fn a_bad_option_exits_125_and_is_named() {
    needs!(Sandbox);
    let cases: [(&[&str], &[&str]); 10] = [
        (&[], &["no command"]),
        (&["--nope", "true"], &["--nope"]),
        (&["-gZ", "true"], &["-Z"]),
        (&["--user"], &["--user needs a value"]),
        (
            &["--drain-timeout", "1,5s", "true"],
            &["--drain-timeout", "1,5s", "duration"],
        ),
        (&["--restart=maybe", "true"], &["--restart", "on-failure"]),
        (&["-r", "TERM:65", "true"], &["-r", "TERM:65"]),
        (&["-e", "256", "true"], &["-e", "0 to 255"]),
        (
            &["--healthcheck", "https://localhost/"],
            &["--healthcheck", "http://"],
        ),
        (
            &["--healthcheck", "tcp://db:5432"],
            &["--healthcheck", "numeric"],
        ),
    ];
    for (words, parts) in cases {
        assert_says(&run(&mut init(words)), 125, parts);
    }
    let from_variable = run(init(&["true"]).env("SENTINIT_KILL_AFTER", "soon"));
    assert_says(&from_variable, 125, &["SENTINIT_KILL_AFTER", "soon"]);
}

#[test]
fn a_list_over_its_limit_is_refused() {
    needs!(Sandbox);
    let names = (0..65)
        .map(|number| format!("S{number}"))
        .collect::<Vec<_>>()
        .join(",");
    assert_says(
        &run(&mut init(&["--secret", &names, "true"])),
        125,
        &["at most 64"],
    );
}

#[test]
fn a_flag_beats_its_variable_and_a_blank_variable_is_unset() {
    needs!(Sandbox);
    let status = |flags: &[&str], value| {
        run(init(flags)
            .args(["sh", "-c", "exit 3"])
            .env("SENTINIT_SUCCESS_STATUS", value))
        .status
    };
    assert_eq!(
        [
            status(&[], "2, 3\r"),
            status(&["-e4"], "3"),
            status(&[], " ")
        ],
        [0, 3, 3]
    );
}

#[test]
fn under_its_own_name_it_takes_the_flags_of_all_three_tools_at_once() {
    needs!(Sandbox);
    let flags = [
        "-swg",
        "-p",
        "SIGTERM",
        "-e",
        "1",
        "-c",
        "-r",
        "15:3",
        "--single-child",
        "false",
    ];
    run(&mut init(&flags)).success();
}

#[test]
fn a_very_long_command_line_and_environment_arrive_whole() {
    needs!(Sandbox);
    let numbers = || (0..5000).map(|number| format!("N{number}"));
    let mut command = init(&["sh", "-c", "echo $# $(env | grep -c '^N[0-9]')", "-"]);
    command
        .args(numbers())
        .envs(numbers().map(|name| (name, "x")));
    assert_eq!(run(&mut command).success(), "5000 5000\n");
}
