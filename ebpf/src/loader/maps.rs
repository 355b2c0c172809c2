//! Making the maps of `probes/include/maps.h`, in the sizes that the settings ask for.

use super::error::Error;
use super::settings::Settings;
use crate::layout::{MAX_NAME, MAX_NAMES, State};
use crate::sys::bpf::{BPF_F_MMAPABLE, Map};
use bytemuck::Zeroable;
use std::collections::BTreeMap;
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd, RawFd};

pub const RING: &str = "ring";
pub const STATE: &str = "state";

/// The maps, by name. They must stay open until the programs that use them are loaded.
#[derive(Default)]
pub struct Maps {
    by_name: BTreeMap<String, Map>,
}

impl Maps {
    /// Makes one map, which from then on only the probes can write to.
    pub fn create(
        &mut self,
        name: &str,
        definition: &aya_obj::Map,
        settings: &Settings,
    ) -> Result<RawFd, Error> {
        let entries = match name {
            RING => settings.ring_size,
            "marks" => settings.max_processes,
            "threads" => settings.max_processes * 2,
            "sessions" => settings.max_processes.div_ceil(8).max(16),
            _ => definition.max_entries(),
        };
        let flags = if name == STATE { BPF_F_MMAPABLE } else { 0 };
        let map = Map::create(name, definition, entries, flags)
            .map_err(Error::cannot(format!("make the map {name}")))?;

        if name == STATE {
            map.update(&0u32, &initial_state(settings)?)
                .map_err(Error::cannot("configure the probes"))?;
        }

        // The ring has no entries to write, and its consumer must be able to move its position.
        if name != RING {
            map.freeze()
                .map_err(Error::cannot(format!("freeze the map {name}")))?;
        }

        let number = map.as_fd().as_raw_fd();
        self.by_name.insert(name.to_owned(), map);
        Ok(number)
    }

    /// Hands one map over to the caller.
    pub fn take(&mut self, name: &str) -> Result<OwnedFd, Error> {
        match self.by_name.remove(name) {
            Some(map) => Ok(map.into()),
            None => Err(Error::kernel("a map is missing")),
        }
    }
}

fn initial_state(settings: &Settings) -> Result<State, Error> {
    let names = settings.request_id_names;
    if names.len() > MAX_NAMES || names.iter().any(|name| name.len() >= MAX_NAME) {
        let error = io::ErrorKind::InvalidInput.into();
        return Err(Error::Call("set the request id names".into(), error));
    }

    let mut state = State {
        node_scope: settings.node_scope.into(),
        supervised: settings.supervised.into(),
        setns_number: libc::SYS_setns as u16,
        unshare_number: libc::SYS_unshare as u16,
        ..State::zeroed()
    };

    for (slot, name) in state.names.iter_mut().zip(names) {
        let text = format!("{name}=");
        slot.bytes[..text.len()].copy_from_slice(text.as_bytes());
        slot.mask[..text.len()].fill(0xff);
        slot.length = text.len() as u64;
    }
    Ok(state)
}
