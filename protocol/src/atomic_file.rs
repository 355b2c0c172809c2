//! Replacing a file so that, even after a power cut, it is all old or all new.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

/// The mode of a file that only its owner may read.
pub const PRIVATE: u32 = 0o600;

/// The mode of a file that anyone may read.
pub const PUBLIC: u32 = 0o644;

/// Replaces the file at `path`, or creates it. It has this `mode` before it has any content.
pub fn write(path: &Path, content: &[u8], mode: u32) -> io::Result<()> {
    // A draft that is already there may be a link, or have another owner or mode.
    let draft = path.with_added_extension("new");
    let _ = fs::remove_file(&draft);

    let mut file = File::options()
        .write(true)
        .create_new(true)
        .mode(mode)
        .open(&draft)?;
    file.write_all(content)?;
    file.sync_all()?;

    fs::rename(draft, path)?;
    File::open(path.with_file_name("."))?.sync_all()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::unix::fs::{PermissionsExt, symlink};

    #[test]
    fn a_file_is_replaced_without_following_a_link_left_as_its_draft() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("key");
        let bystander = folder.path().join("bystander");
        fs::write(&path, "old").unwrap();
        fs::write(&bystander, "untouched").unwrap();
        symlink(&bystander, folder.path().join("key.new")).unwrap();

        write(&path, b"new", PRIVATE).unwrap();

        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::read(&bystander).unwrap(), b"untouched");
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }
}
