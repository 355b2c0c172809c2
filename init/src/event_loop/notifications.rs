//! Messages from the workload and the agent.

use super::EventLoop;
use crate::agent::RESTART_KEY;
use crate::interface::notifications;
use crate::supervisor::Event;
use crate::sys::{self, Datagram, Errno, Pid};
use container_interface::notify::{Assignment, MAX_MESSAGE};

/// The most messages taken from one socket before signals and children get their turn.
const BATCH: usize = 32;

impl EventLoop<'_, '_> {
    /// Handles a batch of the workload's messages. Returns whether there may be more.
    pub(super) fn read_workload_messages(&mut self) -> bool {
        self.runtime.workload.notify_socket().is_some() && self.read_workload_socket()
    }

    /// Handles a batch of the agent's messages. Returns whether there may be more.
    #[inline(never)]
    pub(super) fn read_agent_messages(&mut self) -> bool {
        let mut storage = [0; MAX_MESSAGE];

        for _ in 0..BATCH {
            let Some(channel) = &self.runtime.agent.channel else {
                return false;
            };

            match &mut channel.receive(&mut storage) {
                Ok(datagram) if !datagram.bytes.is_empty() => self.handle_agent_message(datagram),
                Err(Errno::EAGAIN) => return false,
                // The agent has closed its end.
                _ => {
                    self.runtime.agent.channel = None;
                    return false;
                }
            }
        }
        true
    }

    fn handle_agent_message(&mut self, datagram: &mut Datagram) {
        let Some(message) = notifications::accept(datagram, &mut self.runtime.agent.store) else {
            return;
        };

        // A `STATUS=` before an `ERRNO=` says what failed.
        let mut reason: &[u8] = b"the agent could not attach its probes";
        for assignment in message {
            match assignment {
                Assignment::Status(text) => reason = text,
                Assignment::Errno(1..) => {
                    self.runtime.say_not_auditing(reason);
                    self.dispatch(Event::AgentNotAuditing);
                }
                Assignment::Extension(key, _) if key == RESTART_KEY.as_bytes() => {
                    self.dispatch(Event::RestartRequested);
                }
                _ => {
                    if let Some(notice) = notifications::notice(assignment) {
                        self.dispatch(Event::Agent(notice));
                    }
                }
            }
        }
    }

    /// Out of line, so that an init without the socket does not touch a page of stack for it.
    #[inline(never)]
    fn read_workload_socket(&mut self) -> bool {
        let mut storage = [0; MAX_MESSAGE];

        for _ in 0..BATCH {
            let Some(socket) = self.runtime.workload.notify_socket() else {
                return false;
            };
            let Ok(datagram) = &mut socket.receive(&mut storage) else {
                return false;
            };

            if let Some(sender) = datagram.sender
                && self.runtime.membership().admits(sender)
            {
                self.handle_workload_message(datagram);
            } else {
                info!("refused a notification from outside the workload");
            }
        }
        true
    }

    fn handle_workload_message(&mut self, datagram: &mut Datagram) {
        let Some(message) = notifications::accept(datagram, &mut self.runtime.workload.store)
        else {
            return;
        };

        for assignment in message {
            match assignment {
                Assignment::MainPid(pid) => self.change_main(pid),
                Assignment::Status(text) => {
                    if let Some(manager) = &mut self.runtime.manager {
                        manager.relay_status(text);
                    }
                }
                _ => {
                    if let Some(notice) = notifications::notice(assignment) {
                        self.dispatch(Event::Workload(notice));
                    }
                }
            }
        }
    }

    /// `MAINPID=`
    fn change_main(&mut self, pid: Pid) {
        let runtime = &mut *self.runtime;
        if runtime.workload.main.is_none_or(|main| main == pid) {
            return;
        }

        if runtime.membership().may_become_main(pid)
            && !runtime.logins.contains(pid)
            && let Ok(watch) = sys::watch_process(pid)
        {
            runtime.workload.main = Some(pid);
            runtime.workload.main_watch = Some(watch);
        } else {
            warn!(
                "MAINPID=% is not a running part of the workload, so it is ignored",
                pid
            );
        }
    }
}
