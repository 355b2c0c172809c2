//! Comparing a release with the current build, which may add things but not remove or change them.

use harness::Event;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

/// Statements about an interface, such as `--ttl defaults to 15m` or `exec.pid: number`.
pub type Facts = BTreeSet<String>;

/// Checks that all that was true of a release still is.
#[track_caller]
pub fn assert_kept(what: &str, released: &Facts, current: &Facts) {
    assert!(!released.is_empty(), "nothing was found of {what}");

    let lost: Vec<&String> = released.difference(current).collect();
    assert!(lost.is_empty(), "no longer true of {what}: {lost:#?}");
}

/// Checks that two answers are equal, but for fields that the current one has added.
#[track_caller]
pub fn assert_same_answer(what: &str, released: &[Event], current: &[Event]) {
    assert!(!released.is_empty(), "the release has no answer to {what}");
    assert_eq!(current.len(), released.len(), "the lines of {what}");

    for (released, current) in released.iter().zip(current) {
        assert!(
            is_contained(released, current),
            "{what} has changed\nreleased: {}\n current: {}",
            **released,
            **current
        );
    }
}

/// Checks that a test made a release show each of the fields that its manual lists.
#[track_caller]
pub fn assert_covers(shape: &Facts, fields: &[String]) {
    assert!(!fields.is_empty(), "the manual lists no field");

    let is_shown = |field: &String| {
        let ending = format!(".{field}: ");
        shape.iter().any(|fact| fact.contains(&ending))
    };
    let unseen: Vec<&String> = fields.iter().filter(|field| !is_shown(field)).collect();
    assert!(unseen.is_empty(), "this test never shows {unseen:?}");
}

/// The path and type of everything in a JSON value, such as `NAME.commands[].pid: number`.
pub fn json_shape(name: &str, value: &Value) -> Facts {
    let mut facts = Facts::new();
    let type_name = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(items) => {
            for item in items {
                facts.extend(json_shape(&format!("{name}[]"), item));
            }
            "array"
        }
        Value::Object(fields) => {
            for (key, field) in fields {
                facts.extend(json_shape(&format!("{name}.{key}"), field));
            }
            "object"
        }
    };
    facts.insert(format!("{name}: {type_name}"));
    facts
}

/// The name, labels and type of each sample on a page of metrics: `NAME{LABEL="x"}: counter`.
pub fn metrics_shape(page: &str) -> Facts {
    let types: BTreeMap<&str, &str> = page
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE ")?.split_once(' '))
        .collect();

    let mut facts = Facts::new();
    for line in page.lines() {
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let (series, _value) = line.rsplit_once(' ').expect("a sample has a value");
        let name = series.split_once('{').map_or(series, |(name, _)| name);
        let type_name = types.get(name).unwrap_or(&"untyped");
        facts.insert(format!("{series}: {type_name}"));
    }
    facts
}

/// Checks that a page of metrics has each of those that the manual lists.
#[track_caller]
pub fn assert_has_metrics(page: &str, names: &[String]) {
    assert!(names.len() > 10, "the manual lists only {names:?}");
    for name in names {
        assert!(page.contains(&format!("# TYPE {name} ")), "no {name}");
    }
}

fn is_contained(released: &Value, current: &Value) -> bool {
    match (released, current) {
        (Value::Object(released), Value::Object(current)) => released.iter().all(|(key, old)| {
            let new = current.get(key);
            new.is_some_and(|new| is_contained(old, new))
        }),
        (Value::Array(released), Value::Array(current)) => {
            let mut pairs = released.iter().zip(current);
            released.len() == current.len() && pairs.all(|(old, new)| is_contained(old, new))
        }
        _ => released == current,
    }
}

mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn an_answer_may_gain_fields_and_nothing_else() {
        let released = json!({"user": null, "commands": [{"pid": 7}]});
        let extended = json!({"user": null, "commands": [{"pid": 7, "new": 1}], "new": 2});
        assert!(is_contained(&released, &extended));

        for broken in [
            json!({"commands": [{"pid": 7}]}),
            json!({"user": "alice", "commands": [{"pid": 7}]}),
            json!({"user": null, "commands": [{"pid": "7"}]}),
            json!({"user": null, "commands": []}),
            json!({"user": null, "commands": [{"pid": 7}, {"pid": 8}]}),
        ] {
            assert!(!is_contained(&released, &broken), "{broken}");
        }
    }

    #[test]
    fn a_field_that_is_renamed_moved_or_retyped_changes_the_shape() {
        let released = json_shape("reply", &json!({"list": [{"pid": 7}]}));
        for broken in [
            json!({"list": [{"process": 7}]}),
            json!({"list": [{}], "pid": 7}),
            json!({"list": [{"pid": "7"}]}),
        ] {
            assert!(!released.is_subset(&json_shape("reply", &broken)));
        }
    }

    #[test]
    fn a_metric_that_is_renamed_relabelled_or_retyped_changes_the_shape() {
        let page = "# TYPE lost_total counter\nlost_total{reason=\"full\"} 3\n";
        let released = metrics_shape(page);
        assert_eq!(released, metrics_shape(&page.replace('3', "4")));

        for word in ["lost", "counter", "reason", "full"] {
            assert!(!released.is_subset(&metrics_shape(&page.replace(word, "other"))));
        }
    }

    #[test]
    #[should_panic(expected = "no longer true")]
    fn a_lost_fact_fails() {
        assert_kept("it", &["old".into()].into(), &["new".into()].into());
    }

    #[test]
    #[should_panic(expected = "nothing was found")]
    fn an_empty_list_fails() {
        assert_kept("it", &Facts::new(), &Facts::new());
    }
}
