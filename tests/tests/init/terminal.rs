//! Interactive use.

use crate::fixture::*;
use harness::*;
use std::thread;

const CTRL_C: &str = "\x03";
const CTRL_Z: &str = "\x1a";

const BASH: [&str; 5] = ["env", "PS1=prompt> ", "bash", "--norc", "--noediting"];

/// Reads a line from the terminal, then waits to be interrupted.
const JOB: &str = "sh -c 'echo job $((1+1)); read line; echo read $line; exec sleep 99'";

#[test]
fn a_shell_under_the_init_has_job_control() {
    needs!(Sandbox, Program("bash"));
    let mut terminal = Terminal::open();
    let mut running = terminal.start(&[&[dist("sentinit").as_str()], &BASH[..]].concat());

    suspend_resume_and_interrupt(&mut terminal, JOB);

    running.wait().assert_status(130);
}

#[test]
fn under_a_shell_the_init_is_suspended_and_resumed_with_its_command() {
    needs!(Sandbox, Program("bash"));
    let mut terminal = Terminal::open();
    let mut running = terminal.start(&BASH);

    suspend_resume_and_interrupt(&mut terminal, &format!("{} {JOB}", dist("sentinit")));

    running.wait().assert_status(130);
}

#[test]
fn a_background_init_leaves_the_terminal_alone_until_it_is_brought_forward() {
    needs!(Sandbox, Program("bash"));
    let mut terminal = Terminal::open();
    let folder = Folder::new();
    // It reads only once the init's group is in front, so `fg` finds it running.
    let script = "#!/bin/sh
        echo started
        until read -r _ _ _ _ _ _ _ front _ </proc/$$/stat; [ $front = $PPID ]; do sleep 0.01; done
        read line; echo read $line";
    let job = folder.program("job", script);
    let _running = terminal.start(&BASH);

    terminal.press(&format!("{} {job} &\n", dist("sentinit")));
    terminal.expect("started");

    terminal.press("fg\nhello\n");
    terminal.expect("read hello");
}

#[test]
fn python_gets_ctrl_c_and_ctrl_z_does_not_hang_it() {
    needs!(Sandbox, Program("/usr/bin/python3"));
    let mut terminal = Terminal::open();
    let mut running = terminal.start(&[&dist("sentinit"), "/usr/bin/python3", "-q"]);
    terminal.expect(">>> ");
    terminal.press("while print('busy', 1 + 1) or __import__('time').sleep(0.1) or 1: pass\n\n");
    terminal.expect("busy 2");

    terminal.press(CTRL_Z);
    terminal.expect("^Z");
    terminal.expect("busy 2");

    terminal.press(CTRL_C);
    terminal.expect("KeyboardInterrupt");
    terminal.expect(">>> ");

    terminal.press("exit(5)\n");
    running.wait().assert_status(5);
}

#[test]
fn a_restarted_command_gets_the_terminal_again() {
    needs!(Sandbox);
    let mut terminal = Terminal::open();
    let sentinit = dist("sentinit");
    let script = "read code; exit $code";
    let mut running = terminal.start(&[&sentinit, "--restart=on-failure", "sh", "-c", script]);

    terminal.press("1\n0\n");

    running.wait().success();
}

#[test]
fn a_session_leader_on_a_terminal_never_hangs_its_command_up() {
    needs!(Sandbox);
    let folder = Folder::new();
    let rounds = if in_guest() { 3 } else { 50 };
    let run_many_times = |program: &str| {
        for _ in 0..rounds {
            let terminal = Terminal::open();
            terminal.start(&[program, "sleep", "0.01"]).wait().success();
        }
    };

    // A hang-up would be a race, which load makes likelier.
    for program in [dist("sentinit"), folder.alias("dumb-init")] {
        thread::scope(|scope| {
            for _ in 0..10 {
                scope.spawn(|| run_many_times(&program));
            }
        });
    }
}

/// Types `job` at a shell's prompt. The shell then exits with the job's status.
fn suspend_resume_and_interrupt(terminal: &mut Terminal, job: &str) {
    terminal.expect("prompt> ");
    terminal.press(&format!("{job}\n"));
    terminal.expect("job 2");

    terminal.press(CTRL_Z);
    terminal.expect("Stopped");
    terminal.expect("prompt> ");

    terminal.press("fg\nhello\n");
    terminal.expect("read hello");

    terminal.press(CTRL_C);
    terminal.expect("prompt> ");
    terminal.press("exit $?\n");
}
