//! What each signal that reaches the init means.

use super::Loop;
use crate::options::{Options, Rewrite};
use crate::supervisor::Event;
use crate::sys::{self, Signal, Target};
use crate::{Persona, process::terminal};
use container_interface::shutdown::Request;

impl Loop<'_, '_> {
    /// Handles a batch of signals. Returns whether a child has changed state.
    pub(super) fn take_signals(&mut self) -> bool {
        let (options, own_pid) = (self.world.options, self.world.own_pid);
        let mut child_changed = false;
        for (signal, sender) in self.world.signals.receive() {
            child_changed |= signal == Signal::CHLD;
            // A message written to a closed pipe raises SIGPIPE here, in the init's own name.
            if signal == Signal::CHLD || sender == own_pid {
                continue;
            }
            if let Some(event) = meaning(signal, options) {
                self.tell(event);
            }
            if options.persona == Persona::DumbInit && terminal::JOB_CONTROL.contains(signal) {
                let _ = sys::kill(Target::Process(own_pid), Some(Signal::STOP));
            }
        }
        child_changed
    }
}

fn meaning(received: Signal, options: &Options) -> Option<Event> {
    let forward = match options.rewrite(received) {
        Rewrite::Drop => return None,
        Rewrite::To(signal) => signal,
        Rewrite::Unset if options.persona.ignored_signals().contains(received) => return None,
        // In a session of its own the workload's group is orphaned, and would ignore these.
        Rewrite::Unset if options.own_session() && terminal::JOB_CONTROL.contains(received) => {
            Signal::STOP
        }
        Rewrite::Unset => match Request::from_signal(received.number()) {
            Some(request) if options.persona.is_native() => {
                let Rewrite::To(signal) = options.rewrite(Signal::TERM) else {
                    return Some(Event::Shutdown(request, Signal::TERM));
                };
                return Some(Event::Shutdown(request, signal));
            }
            _ => received,
        },
    };
    let stops = options.stop_signals.contains(received.number()) || forward == Signal::TERM;
    Some(match () {
        // A pause container has done its job when it is told to stop.
        () if stops && options.pause => Event::Shutdown(Request::Stop, forward),
        () if stops => Event::Stop { received, forward },
        () => Event::Signal(forward),
    })
}
