//! The programs of earlier releases, which `scripts/released` builds, beside the current ones.

use crate::{ContainerSpec, Need, dist, repository, satisfied};
use std::path::PathBuf;
use std::{env, fmt, fs};

/// One set of the three programs, with its images, its manual and its examples.
#[derive(Clone, Debug)]
pub struct Build {
    name: String,
    programs: PathBuf,
    /// Holds `docs/` and `images/`.
    sources: PathBuf,
}

impl Build {
    /// The programs in `dist/`.
    pub fn current() -> Self {
        Self {
            name: "the current build".into(),
            programs: dist("").into(),
            sources: repository().into(),
        }
    }

    /// Every release. One that has not been built is a named skip, or a failure with `CI=true`.
    pub fn releases() -> Vec<Self> {
        let commits: Vec<&str> = include_str!("../tests/promises/releases.txt")
            .lines()
            .filter(|line| !line.is_empty() && !line.starts_with('#'))
            .collect();
        assert!(!commits.is_empty(), "releases.txt names no commit");

        commits
            .into_iter()
            .map(Self::release)
            .filter(Self::is_built)
            .collect()
    }

    /// The path of one of its programs or images.
    pub fn program(&self, name: &str) -> String {
        self.programs.join(name).display().to_string()
    }

    /// A page of its manual, named without `.md`.
    #[track_caller]
    pub fn page(&self, name: &str) -> String {
        let path = self.sources.join("docs").join(name).with_extension("md");
        fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
    }

    /// Its folder `images/`.
    pub fn examples(&self) -> PathBuf {
        self.sources.join("images")
    }

    fn release(commit: &str) -> Self {
        let folder = cache_folder().join(commit);
        Self {
            name: format!("release {commit:.7}"),
            sources: folder.clone(),
            programs: folder,
        }
    }

    fn is_built(&self) -> bool {
        satisfied(&[Need::Program(self.program("sentinit").leak())])
    }
}

impl fmt::Display for Build {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}

impl ContainerSpec {
    /// Gives the container this build's init and agent.
    pub fn with_programs_of(self, build: &Build) -> Self {
        for name in ["sentinit", "sentinit-agent"] {
            let inside = self.root().join("sbin").join(name);

            // Removed first, so that the copy can never write through a link into `dist/`.
            fs::remove_file(&inside).expect("the container has the program");
            fs::copy(build.program(name), inside).expect("a copy in the root");
        }
        self
    }
}

/// Where builds are kept that outlive a checkout.
pub(crate) fn cache_folder() -> PathBuf {
    let cache_home: PathBuf = match env::var_os("XDG_CACHE_HOME") {
        Some(folder) if !folder.is_empty() => folder.into(),
        _ => env::home_dir().expect("a home folder").join(".cache"),
    };
    cache_home.join("sentinit")
}
