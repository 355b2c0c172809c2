//! Options from flags and variables, and the refusal of bad ones.

use crate::fixture::*;
use harness::*;

#[test]
fn a_bad_option_exits_125_and_is_named() {
    needs!(Sandbox);
    let assert_refused = |words: &[&str], parts: &[&str]| assert_says(&run_init(words), 125, parts);

    assert_refused(&[], &["no command"]);
    assert_refused(&["--nope", "true"], &["--nope"]);
    assert_refused(&["-gZ", "true"], &["-Z"]);
    assert_refused(&["--user"], &["--user needs a value"]);

    let drain = "--drain-timeout";
    assert_refused(&[drain, "1,5s", "true"], &[drain, "1,5s", "duration"]);
    assert_refused(&["--restart=maybe", "true"], &["--restart", "on-failure"]);
    assert_refused(&["-r", "TERM:65", "true"], &["-r", "TERM:65"]);
    assert_refused(&["-e", "256", "true"], &["-e", "0 to 255"]);

    let check = "--healthcheck";
    assert_refused(&[check, "https://localhost/"], &[check, "http://"]);
    assert_refused(&[check, "tcp://db:5432"], &[check, "numeric"]);

    let from_variable = run(init(&["true"]).env("SENTINIT_KILL_AFTER", "soon"));
    assert_says(&from_variable, 125, &["SENTINIT_KILL_AFTER", "soon"]);
}

#[test]
fn a_list_over_its_limit_is_refused() {
    needs!(Sandbox);
    let names: Vec<String> = (0..65).map(|number| format!("S{number}")).collect();

    let finished = run_init(&["--secret", &names.join(","), "true"]);

    assert_says(&finished, 125, &["at most 64"]);
}

#[test]
fn a_flag_beats_its_variable_and_a_blank_variable_is_unset() {
    needs!(Sandbox);
    let exit_3 = |flags: &[&str], variable| {
        run(init_with_script(flags, "exit 3").env("SENTINIT_SUCCESS_STATUS", variable))
    };

    exit_3(&[], "2, 3\r").assert_status(0);
    exit_3(&["-e4"], "3").assert_status(3);
    exit_3(&[], " ").assert_status(3);
}

#[test]
fn under_its_own_name_it_takes_the_flags_of_all_three_tools_at_once() {
    needs!(Sandbox);
    let of_tini_and_catatonit = ["-swg", "-p", "SIGTERM", "-e", "1"];
    let of_dumb_init = ["-c", "-r", "15:3", "--single-child"];

    run(init(&of_tini_and_catatonit).args(of_dumb_init).arg("false")).success();
}

#[test]
fn a_very_long_command_line_and_environment_arrive_whole() {
    needs!(Sandbox);
    let mut command = init(&["sh", "-c", "echo $# $(env | grep -c '^N[0-9]')", "-"]);
    for number in 0..5000 {
        let name = format!("N{number}");
        command.arg(&name).env(&name, "x");
    }

    assert_eq!(run(&mut command).success(), "5000 5000\n");
}
