//! Following the manual: a folder with what its commands expect.

use crate::*;
use std::path::PathBuf;
use std::process::Command;
use tempfile::TempDir;

/// Fills a new user's folder. `$1` is the real `dist/`, and `$2` the server's source.
const FILL_FOLDER: &str = r#"
    mkdir dist unpacked
    cp "$1"/SHA256SUMS dist
    for name in $(cut -c67- dist/SHA256SUMS); do ln "$1/$name" dist || cp "$1/$name" dist; done

    tar -xf dist/*.tar.gz -C unpacked --strip-components=1
    cp -r unpacked/share/doc/sentinit/images .

    cc -static -s -o server "$2"
    printf '*\n!server\n!images\n' >.dockerignore"#;

/// A new user's folder: `dist/`, the examples as the tarball has them, and a `server`.
pub struct Desk(TempDir);

impl Desk {
    pub fn new() -> Self {
        let desk = Self(scratch());
        let server = repository().join("tests/tests/shipping/server.c");
        run(desk.shell(FILL_FOLDER).args(["-", &dist("")]).arg(server)).success();
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// A shell here, which ends at the first failure.
    pub fn shell(&self, script: &str) -> Command {
        let mut shell = command(["bash", "-eo", "pipefail", "-c", script]);
        shell.current_dir(self.0.path());
        shell
    }

    /// What a script prints, after checking that it succeeded.
    #[track_caller]
    pub fn output(&self, script: &str) -> String {
        run(&mut self.shell(script)).success()
    }
}

#[test]
fn the_files_that_the_pages_show_are_the_examples() {
    for (page, words, file) in [
        ("docker", "--from=sentinit-init", "docker/init.Dockerfile"),
        ("docker", "USER", "docker/audited.Dockerfile"),
        ("distroless", "FROM", "docker/distroless.Dockerfile"),
        ("nspawn", "[Exec]", "nspawn/app.nspawn"),
    ] {
        // A page leaves out the comment at the top.
        let text = read(repository().join("images").join(file));
        let body: Vec<&str> = text
            .lines()
            .skip_while(|line| line.starts_with('#'))
            .collect();

        assert_eq!(block(page, words), body.join("\n"));
    }
}
