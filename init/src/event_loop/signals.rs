//! What each signal that reaches the init means.

use super::EventLoop;
use crate::options::{Options, Rewrite};
use crate::persona::Persona;
use crate::supervisor::Event;
use crate::sys::{self, Signal, SignalSet, Target};
use container_interface::shutdown::Request;

impl EventLoop<'_, '_> {
    /// Handles a batch of signals. Returns whether a child has changed state.
    ///
    /// Out of line, so that the batch is not on the stack below every other call of the loop.
    #[inline(never)]
    pub(super) fn read_signals(&mut self) -> bool {
        let options = self.runtime.options;
        let own_pid = self.runtime.own_pid;
        let mut child_changed = false;

        for (signal, sender) in self.runtime.signals.receive() {
            if signal == Signal::CHLD {
                child_changed = true;
                continue;
            }
            // A message written to a closed pipe raises SIGPIPE here, in the init's own name.
            if sender == own_pid {
                continue;
            }

            if let Some(event) = event_for(signal, options) {
                self.dispatch(event);
            }

            // dumb-init suspends itself along with the command.
            if options.persona == Persona::DumbInit && SignalSet::JOB_CONTROL.contains(signal) {
                let _ = sys::kill(Target::Process(own_pid), Some(Signal::STOP));
            }
        }
        child_changed
    }
}

/// `None` if the signal is dropped.
fn event_for(received: Signal, options: &Options) -> Option<Event> {
    match options.rewrite(received) {
        Rewrite::Drop => None,
        Rewrite::To(signal) => Some(forwarding(received, signal, options)),
        Rewrite::Unset => default_event(received, options),
    }
}

/// The event for a signal that no `--rewrite` names.
fn default_event(received: Signal, options: &Options) -> Option<Event> {
    if options.persona.ignored_signals().contains(received) {
        return None;
    }

    // In a session of its own the workload's group is orphaned, and would ignore these.
    if options.own_session() && SignalSet::JOB_CONTROL.contains(received) {
        return Some(forwarding(received, Signal::STOP, options));
    }

    if options.persona.is_native()
        && let Some(request) = Request::from_signal(received.number())
    {
        let signal = match options.rewrite(Signal::TERM) {
            Rewrite::To(signal) => signal,
            Rewrite::Unset | Rewrite::Drop => Signal::TERM,
        };
        return Some(Event::Shutdown(request, signal));
    }

    Some(forwarding(received, received, options))
}

/// The event for a signal that the workload is to get as `forward`.
fn forwarding(received: Signal, forward: Signal, options: &Options) -> Event {
    let begins_stop = options.stop_signals.contains(received.number()) || forward == Signal::TERM;

    if !begins_stop {
        Event::Signal(forward)
    } else if options.pause {
        // A pause container has done its job when it is told to stop.
        Event::Shutdown(Request::Stop, forward)
    } else {
        Event::Stop { received, forward }
    }
}
