//! The init's flags and variables, and the small languages of their values.
#![no_main]

use sentinit::options::Options;
use sentinit::sys::{Startup, Text};
use sentinit::{Persona, duration, signal_name};
use std::ffi::CString;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = (duration::parse(bytes), signal_name::parse(bytes));
    // The init's words last as long as its process, so these are leaked.
    let texts = |line: &[u8]| -> &'static [Text] {
        let words = line.split(|&byte| byte == 0).flat_map(CString::new);
        words
            .map(|word| Text::new(Box::leak(word.into_boxed_c_str())))
            .collect::<Vec<_>>()
            .leak()
    };
    let mut lines = bytes.splitn(2, |&byte| byte == b'\n').map(texts);
    let (flags, variables) = (lines.next().unwrap_or(&[]), lines.next().unwrap_or(&[]));
    for persona in ["sentinit", "tini", "dumb-init", "catatonit"] {
        let mut options = Options::defaults(Persona::called(persona.as_bytes()));
        if options
            .read(flags, &Startup::new(&[], variables), &mut |_| Ok(None))
            .is_ok()
        {
            let last = |words: &[Text]| words.last().map(|word| word.bytes().to_vec());
            assert!(
                options.command.is_empty()
                    || last(options.command) == last(flags)
                    || last(flags).as_deref() == Some(b"--")
            );
        }
    }
});
