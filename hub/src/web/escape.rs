//! The escaping that `askama.toml` applies to every value in a template.

use askama::filters::{Escaper, Html};
use sentinit_protocol::text::printable;
use std::fmt::{self, Write};

/// Shows text as it is, in an element or a quoted attribute. Characters that would reorder it or
/// hide in it are spelled out, as on a terminal.
#[derive(Clone, Copy)]
pub struct PrintableHtml;

impl Escaper for PrintableHtml {
    fn write_escaped_str<W: Write>(&self, out: W, text: &str) -> fmt::Result {
        Html.write_escaped_str(out, &printable(text))
    }
}

#[cfg(test)]
mod tests {
    use askama::Template;

    #[derive(Template)]
    #[template(source = "{{ text }}", ext = "html")]
    struct Plain<'a> {
        text: &'a str,
    }

    #[test]
    fn a_template_escapes_markup_and_direction_marks_unasked() {
        let html = Plain {
            text: "<a href=\"'&\u{202e}",
        };

        assert_eq!(
            html.render().unwrap(),
            r"&#60;a href=&#34;&#39;&#38;\u{202e}"
        );
    }
}
