//! Letting go of what the init inherited for the command's sake, once the command has it.

use super::runtime::Runtime;
use crate::interface::fd_store;
use crate::interface::manager::Manager;
use crate::persona::Persona;
use crate::supervisor::Restart;
use crate::sys::{self, Fd};

/// The most descriptors that the init holds outside its two stores.
const MAX_OWN: usize = 9;

impl Runtime<'_> {
    /// Lets go of the working directory and descriptors, unless a restart may need them.
    #[inline(never)]
    pub fn release_inherited(&self) {
        let options = self.options;

        // The agent can ask for a restart too.
        let agent_needs_sockets = options.has_agent() && self.workload.has_sockets();
        if options.policy.restart != Restart::No || agent_needs_sockets {
            return;
        }

        if options.persona == Persona::DumbInit && !options.has_agent() {
            let _ = sys::change_directory(c"/");
        }
        if options.persona.passes_sockets_on() {
            self.close_inherited();
        }
    }

    fn close_inherited(&self) {
        let own = self.own_descriptors();
        let own = own.iter().flatten().map(|fd| fd.number());
        let stored = self
            .workload
            .store
            .numbers()
            .chain(self.agent.store.numbers());

        let mut storage = [0; MAX_OWN + 2 * fd_store::CAPACITY];
        let mut count = 0;
        for (slot, number) in storage.iter_mut().zip(own.chain(stored)) {
            *slot = number;
            count += 1;
        }
        let keep = storage.get(..count).unwrap_or_default();

        #[expect(
            unsafe_code,
            reason = "only the event loop knows all that the init owns"
        )]
        // SAFETY: every `Fd` that outlasts a turn of the loop is in the runtime, and so in `keep`.
        unsafe {
            sys::close_all_except(Fd::FIRST_FREE, keep);
        }
    }

    /// Every descriptor of the runtime that is not in a store. One that is left out gets closed.
    fn own_descriptors(&self) -> [Option<&Fd>; MAX_OWN] {
        [
            Some(self.signals.fd()),
            self.manager.as_ref().map(Manager::fd),
            self.leftover_watch.as_ref(),
            self.agent.channel.as_ref(),
            self.agent.file.as_ref(),
            self.workload.main_watch.as_ref(),
            self.workload.exec_pipe.as_ref(),
            self.workload.notify_socket(),
            self.workload.credentials_directory(),
        ]
    }
}
