//! Picking the few types that the probes need out of the kernel's BTF.
//!
//! Parsing all of a kernel's 130,000 types takes aya about 100 ms and 30 MB, at every container
//! start. This indexes them in place, and gives aya a BTF with only the structures and fields that
//! the probes name.

mod format;
mod index;
mod subset;

pub use format::{BTF_KIND_FUNC, BTF_KIND_TYPEDEF};
pub use index::Types;
pub use subset::subset;

/// Where the kernel describes its own types.
pub const BTF_PATH: &str = "/sys/kernel/btf/vmlinux";

#[cfg(test)]
mod tests {
    use super::*;
    use crate::object;
    use aya_obj::Object;
    use aya_obj::btf::Btf;
    use std::io::Write;

    #[test]
    fn relocating_against_the_subset_gives_the_same_code_as_against_the_whole() {
        let Some(whole) = kernel_btf_or_skip() else {
            return;
        };
        let own = own_btf();

        let subset = subset(&Types::index(&whole).unwrap(), &Types::index(&own).unwrap());

        assert!(subset.len() < 32 << 10, "{} bytes", subset.len());
        let expected = relocated_code(&whole);
        let unrelocated = code(&object::parse().unwrap());
        assert!(expected != unrelocated, "relocation changed nothing");
        assert!(relocated_code(&subset) == expected, "the code differs");
    }

    #[test]
    fn a_type_is_found_only_by_its_kind_and_whole_name() {
        let own = own_btf();
        let types = Types::index(&own).unwrap();

        assert!(types.find(BTF_KIND_FUNC, "on_exec").is_some());
        assert_eq!(types.find(BTF_KIND_FUNC, "on_exe"), None);
        assert_eq!(types.find(BTF_KIND_TYPEDEF, "on_exec"), None);
    }

    #[test]
    fn damaged_btf_is_refused() {
        let own = own_btf();

        assert!(Types::index(&own).is_some());
        assert!(Types::index(&own[..own.len() - 1]).is_none());
        assert!(Types::index(&own[1..]).is_none());
    }

    /// As in the black-box tests, a skip is named, and with `CI=true` it is a failure.
    fn kernel_btf_or_skip() -> Option<Vec<u8>> {
        let error = match std::fs::read(BTF_PATH) {
            Ok(btf) => return Some(btf),
            Err(error) => error,
        };

        let thread = std::thread::current();
        let test = thread.name().unwrap_or("?");
        let skip = format!("skipped {test}: needs {BTF_PATH}: {error}\n");
        assert!(std::env::var("CI").as_deref() != Ok("true"), "{skip}");

        // Written past the test runner's capture, which hides the output of tests that pass.
        std::io::stderr().write_all(skip.as_bytes()).unwrap();
        None
    }

    fn own_btf() -> Vec<u8> {
        object::parse().unwrap().btf.unwrap().to_bytes()
    }

    fn relocated_code(btf: &[u8]) -> Vec<String> {
        let mut object = object::parse().unwrap();
        let btf = Btf::parse(btf, object.endianness).unwrap();
        object.relocate_btf(&btf).unwrap();
        code(&object)
    }

    fn code(object: &Object) -> Vec<String> {
        let functions = object.functions.values();
        functions
            .map(|function| format!("{:?}", function.instructions))
            .collect()
    }
}
