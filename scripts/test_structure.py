"""Shows that scripts/structure finds what it looks for, and nothing else."""

import subprocess
import tempfile
import unittest
from pathlib import Path

SCRIPT = Path(__file__).with_name("structure")
CRATES = ("agent", "container-interface", "ebpf", "hub", "init", "protocol")


def check(files):
    """What the script says of a checkout whose hub has these files."""
    with tempfile.TemporaryDirectory() as folder:
        everything = {f"{crate}/src/lib.rs": "" for crate in CRATES}
        everything |= {f"hub/src/{name}": code for name, code in files.items()}
        for name, code in everything.items():
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(code)

        finished = subprocess.run([SCRIPT, folder], capture_output=True, text=True, check=False)
        return finished.stderr if finished.returncode else ""


def check_store(file, code):
    """What it says of a module `store`, which `web` imports."""
    return check({"lib.rs": "pub use web::{Page};", "web.rs": "use crate::store;", file: code})


class Structure(unittest.TestCase):
    def test_a_cycle_is_found_however_the_import_is_written(self):
        for file, code in [
            ("store.rs", "use crate::web::Page;"),
            ("store.rs", "use crate::{other::{a, b}, web};"),
            ("store.rs", "fn show() { crate::web::show() }"),
            ("store.rs", "use crate::Page;"),
            ("store/mod.rs", "use super::web;"),
            ("store/rows.rs", "use super::super::web;"),
        ]:
            with self.subTest(code):
                self.assertIn("import cycle", check_store(file, code))

    def test_comments_strings_tests_and_siblings_make_no_cycle(self):
        for file, code in [
            ("store.rs", '// crate::web\nconst PATH: &str = "crate::web";'),
            ("store.rs", "#[cfg(test)]\nmod tests {\n    use crate::web;\n}"),
            ("store.rs", "use crate::{other::{a, web}};"),
            ("store/rows.rs", "use super::web;"),
        ]:
            with self.subTest(code):
                self.assertEqual(check_store(file, code), "")

    def test_dense_statements_are_found_by_line(self):
        for code in [
            "let (a, b) = (x, y);",
            "let (mut a, b): (u8, u8) =\n(f(1, ')'), y);",
            "(self.a, self.b) = (x, y);",
            "match () {}",
        ]:
            with self.subTest(code):
                self.assertIn("lib.rs:2: ", check({"lib.rs": "fn f() {\n" + code + "}"}))

    def test_other_uses_of_tuples_pass(self):
        for code in [
            "let (a, b) = pair(x, y);",
            "let pair: (u8, u8) = (x, y);",
            "let (a, b) = (x + y).split(1, 2);",
            "let (Some(a), Some(b)) = (x, y) else { return };",
        ]:
            with self.subTest(code):
                self.assertEqual(check({"lib.rs": "fn f() {\n" + code + "}"}), "")


if __name__ == "__main__":
    unittest.main()
