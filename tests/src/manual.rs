//! The commands in the manual, for tests that follow it.

use crate::Build;

/// The fenced blocks of a page. The first line of each names its language.
pub fn fenced_blocks(page: &str) -> impl Iterator<Item = &str> {
    page.split("```").skip(1).step_by(2)
}

/// The first fenced block that holds `words`, on a page of the current manual.
#[track_caller]
pub fn block(page: &str, words: &str) -> String {
    Build::current().block(page, words)
}

impl Build {
    /// The first fenced block that holds `words`, on a page of this build's manual.
    #[track_caller]
    pub fn block(&self, page: &str, words: &str) -> String {
        let text = self.page(page);
        let Some(found) = fenced_blocks(&text).find(|block| block.contains(words)) else {
            panic!("{page}.md of {self} has no block with {words:?}");
        };

        let (_language, body) = found.split_once('\n').expect("a block has lines");
        body.trim_end().into()
    }
}
