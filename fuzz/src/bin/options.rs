//! The init's flags and variables, and the small languages of their values.
#![no_main]

use sentinit::options::Options;
use sentinit::sys::{Startup, Text};
use sentinit::{Persona, duration, signal_name};
use std::ffi::CString;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = duration::parse(bytes);
    _ = signal_name::parse(bytes);

    // The first line is the command line, and the rest is the environment.
    let mut lines = bytes.splitn(2, |&byte| byte == b'\n').map(leak_words);
    let flags = lines.next().unwrap_or(&[]);
    let variables = lines.next().unwrap_or(&[]);

    for persona in ["sentinit", "tini", "dumb-init", "catatonit"] {
        let mut options = Options::defaults(Persona::called(persona.as_bytes()));
        let startup = Startup::new(&[], variables);
        let outcome = options.read(flags, &startup, &mut |_| Ok(None));
        if outcome.is_err() || options.command.is_empty() {
            continue;
        }

        // The command goes on to the end of the command line, but for a last `--`.
        let last_flag = last_word(flags);
        assert!(last_word(options.command) == last_flag || last_flag.as_deref() == Some(b"--"));
    }
});

/// Splits at each NUL. The init's words last as long as its process, so these are leaked.
fn leak_words(line: &[u8]) -> &'static [Text] {
    let mut words = Vec::new();
    for word in line.split(|&byte| byte == 0) {
        let word = CString::new(word).expect("it was split at each NUL");
        words.push(Text::new(Box::leak(word.into_boxed_c_str())));
    }
    words.leak()
}

fn last_word(words: &[Text]) -> Option<Vec<u8>> {
    words.last().map(|word| word.bytes().to_vec())
}
