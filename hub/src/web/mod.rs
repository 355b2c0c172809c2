//! HTML, from the templates in `hub/templates`.

mod escape;
pub mod sessions_page;
mod timeline;
