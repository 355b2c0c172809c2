//! Messages from the workload and the agent.

use super::Loop;
use crate::agent::RESTART_KEY;
use crate::interface::notifications::{self, BATCH, Gate};
use crate::supervisor::Event;
use crate::sys::{self, Errno, Pid};
use container_interface::notify::{Assignment, MAX_MESSAGE};

impl Loop<'_, '_> {
    /// Handles a batch of the workload's messages. Returns whether there may be more.
    pub(super) fn hear_workload(&mut self) -> bool {
        self.world.workload.notify.is_some() && self.read_workload_socket()
    }

    /// Handles a batch of the agent's messages. Returns whether there may be more.
    #[inline(never)]
    pub(super) fn hear_agent(&mut self) -> bool {
        let mut storage = [0; MAX_MESSAGE];
        for _ in 0..BATCH {
            let agent = &mut self.world.agent;
            let mut datagram = match agent
                .channel
                .as_ref()
                .map(|socket| socket.receive(&mut storage))
            {
                None | Some(Err(Errno::EAGAIN)) => return false,
                Some(Ok(datagram)) if !datagram.bytes.is_empty() => datagram,
                Some(_) => {
                    agent.channel = None;
                    return false;
                }
            };
            let Some(message) = notifications::open(&mut datagram, &mut agent.store) else {
                continue;
            };
            let mut status: &[u8] = b"the agent could not attach its probes";
            for assignment in message {
                match assignment {
                    Assignment::Status(text) => status = text,
                    Assignment::Errno(1..) => {
                        self.world.explain(status);
                        self.tell(Event::AgentNotAuditing);
                    }
                    Assignment::Extension(key, _) if key == RESTART_KEY.as_bytes() => {
                        self.tell(Event::RestartRequested);
                    }
                    other => notifications::notice(other)
                        .into_iter()
                        .for_each(|n| self.tell(Event::Agent(n))),
                }
            }
        }
        true
    }

    /// Out of line, so that an init without the socket does not touch a page of stack for it.
    #[inline(never)]
    fn read_workload_socket(&mut self) -> bool {
        let mut storage = [0; MAX_MESSAGE];
        for _ in 0..BATCH {
            let gate = self.gate();
            let workload = &mut self.world.workload;
            let received = workload
                .notify
                .as_ref()
                .map(|(socket, _)| socket.receive(&mut storage));
            let Some(Ok(mut datagram)) = received else {
                return false;
            };
            if !datagram.sender.is_some_and(|sender| gate.admits(sender)) {
                info!("refused a notification from outside the workload");
                continue;
            }
            for assignment in notifications::open(&mut datagram, &mut workload.store)
                .into_iter()
                .flatten()
            {
                match assignment {
                    Assignment::MainPid(pid) => self.change_main(pid),
                    Assignment::Status(text) => {
                        self.world
                            .manager
                            .iter_mut()
                            .for_each(|manager| manager.relay_status(text));
                    }
                    other => notifications::notice(other)
                        .into_iter()
                        .for_each(|n| self.tell(Event::Workload(n))),
                }
            }
        }
        true
    }

    fn change_main(&mut self, pid: Pid) {
        let allowed = self.gate().may_lead(pid) && !self.world.logins.contains(pid);
        let workload = &mut self.world.workload;
        if workload.main.is_none_or(|main| main == pid) {
            return;
        }
        match sys::watch_process(pid) {
            Ok(watch) if allowed => (workload.main, workload.main_watch) = (Some(pid), Some(watch)),
            _ => warn!(
                "MAINPID=% is not a running part of the workload, so it is ignored",
                pid
            ),
        }
    }

    fn gate(&self) -> Gate {
        let world = &*self.world;
        let uid = world.workload.uid().unwrap_or_else(sys::uid);
        Gate {
            own_pid: world.own_pid,
            main: world.workload.main,
            agent: world.agent.pid,
            uid,
        }
    }
}
