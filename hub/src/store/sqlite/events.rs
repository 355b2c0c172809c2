//! Storing events, each once, and keeping the summary of each exec session.

use super::{AgentId, Store};
use rusqlite::{OptionalExtension, params};
use sentinit_protocol::event::{Kind, Origin, Session};
use sentinit_protocol::line::MAX_LINE;
use sentinit_protocol::{Event, Time};

/// An event, and the line it came as. The line is what is stored, so unknown fields survive.
pub struct Incoming {
    event: Event,
    line: String,
}

impl Incoming {
    /// The error says what is wrong with the line.
    pub fn parse(line: String) -> Result<Self, String> {
        if line.len() > MAX_LINE || line.contains('\n') || !line.starts_with('{') {
            return Err("not one JSON object on a line of up to 512 KiB".into());
        }
        let event: Event = serde_json::from_str(&line).map_err(|error| match error.is_eof() {
            true => "the event is cut short".into(),
            false => format!(
                "not an event: {}",
                error.to_string().replace("at line 1 column", "at column")
            ),
        })?;
        match () {
            () if !(1..=64).contains(&event.stream.len()) => {
                Err("the stream's name is empty or too long".into())
            }
            () if event.seq >= 1 << 62 => Err("seq is too large".into()),
            () => Ok(Self { event, line }),
        }
    }

    fn exec_session(&self) -> Option<(&str, &Session)> {
        let session = self
            .event
            .session
            .as_ref()
            .filter(|session| session.origin == Origin::Entered)?;
        Some((session.id.as_deref()?, session))
    }
}

impl Store {
    /// Adds the events that are not there yet, and returns how many that was.
    pub fn add_events(&self, agent: AgentId, events: &[Incoming]) -> anyhow::Result<usize> {
        let (received, mut added) = (Time::now(), 0);
        let continues = |a: &Incoming, b: &Incoming| {
            a.event.stream == b.event.stream && a.event.seq + 1 == b.event.seq
        };
        for run in events.chunk_by(continues) {
            let stream = self.stream(agent, &run[0].event.stream)?;
            let known = self.merge_run(
                stream,
                run[0].event.seq as i64,
                run[run.len() - 1].event.seq as i64,
            )?;
            let is_new = |new: &&Incoming| {
                let later = known.partition_point(|&(_, last)| last < new.event.seq as i64);
                known
                    .get(later)
                    .is_none_or(|&(first, _)| first > new.event.seq as i64)
            };
            let fresh: Vec<&Incoming> = run.iter().filter(is_new).collect();
            for group in fresh
                .chunk_by(|a, b| a.exec_session().map(|s| s.0) == b.exec_session().map(|s| s.0))
            {
                let session = self.update_session(stream, group)?;
                group
                    .iter()
                    .try_for_each(|new| self.insert(received, stream, session, new))?;
            }
            added += fresh.len();
        }
        Ok(added)
    }

    fn stream(&self, agent: AgentId, name: &str) -> anyhow::Result<i64> {
        let mut find = self
            .connection
            .prepare_cached("SELECT id FROM streams WHERE agent = ? AND name = ?")?;
        if let Some(id) = find
            .query_row(params![agent.0, name], |row| row.get(0))
            .optional()?
        {
            return Ok(id);
        }
        Ok(self
            .connection
            .prepare_cached("INSERT INTO streams (agent, name) VALUES (?, ?)")?
            .insert(params![agent.0, name])?)
    }

    /// Records that `first..=last` have come, and returns the runs around them that had already.
    fn merge_run(&self, stream: i64, first: i64, last: i64) -> anyhow::Result<Vec<(i64, i64)>> {
        let mut take = self.connection.prepare_cached(
            "DELETE FROM runs WHERE stream = ?1 AND first <= ?3 + 1 AND last >= ?2 - 1
             AND first >= coalesce((SELECT max(first) FROM runs WHERE stream = ?1 AND first <= ?2), ?2)
             RETURNING first, last",
        )?;
        let known = take.query_map([stream, first, last], |row| Ok((row.get(0)?, row.get(1)?)))?;
        let mut known = known.collect::<Result<Vec<(i64, i64)>, _>>()?;
        known.sort_unstable();
        let (first, last) = known.iter().fold((first, last), |all, run| {
            (all.0.min(run.0), all.1.max(run.1))
        });
        self.connection
            .prepare_cached("INSERT INTO runs VALUES (?, ?, ?)")?
            .execute([stream, first, last])?;
        Ok(known)
    }

    /// Counts events of one exec session into its row, and returns that row.
    fn update_session(&self, stream: i64, group: &[&Incoming]) -> anyhow::Result<Option<i64>> {
        let Some((name, session)) = group[0].exec_session() else {
            return Ok(None);
        };
        let events = || group.iter().map(|new| &new.event);
        let of_kind = |kind| events().filter(|event| event.kind == kind).count() as i64;
        let pod = events()
            .find_map(|event| event.pod.clone())
            .unwrap_or_default();
        let container = events().find_map(|event| event.container.as_ref()?.id.as_deref());
        let mut upsert = self.connection.prepare_cached(
            "INSERT INTO sessions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
             ON CONFLICT (stream, name) DO UPDATE SET
                 pod_uid = coalesce(pod_uid, excluded.pod_uid), pod_name = coalesce(pod_name, excluded.pod_name),
                 pod_namespace = coalesce(pod_namespace, excluded.pod_namespace),
                 container = coalesce(container, excluded.container),
                 started = min(started, excluded.started), latest = max(latest, excluded.latest),
                 first_seq = min(first_seq, excluded.first_seq), last_seq = max(last_seq, excluded.last_seq),
                 has_start = has_start OR excluded.has_start, has_end = has_end OR excluded.has_end,
                 commands = commands + excluded.commands
             RETURNING id",
        )?;
        let (times, seqs) = (
            || events().map(|event| event.time.0),
            || events().map(|event| event.seq as i64),
        );
        let values = params![
            stream,
            name,
            session.request_id,
            session.request_id_name,
            pod.uid,
            pod.name,
            pod.namespace,
            container,
            times().min(),
            times().max(),
            seqs().min(),
            seqs().max(),
            of_kind(Kind::SessionStart) > 0,
            of_kind(Kind::SessionEnd) > 0,
            of_kind(Kind::Exec),
        ];
        Ok(Some(upsert.query_row(values, |row| row.get(0))?))
    }

    fn insert(
        &self,
        received: Time,
        stream: i64,
        session: Option<i64>,
        new: &Incoming,
    ) -> anyhow::Result<()> {
        let event = &new.event;
        let command = event
            .argv
            .as_ref()
            .map(|argv| format!("{}\n{}", argv.join(" "), event.exe.as_deref().unwrap_or("")));
        let mut insert = self
            .connection
            .prepare_cached("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)")?;
        insert.execute(params![
            received.0,
            stream,
            event.seq as i64,
            event.time.0,
            event.kind.name(),
            session,
            command,
            new.line
        ])?;
        if event.kind == Kind::Agent {
            self.connection
                .prepare_cached("UPDATE streams SET state = ? WHERE id = ?")?
                .execute(params![event.state, stream])?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::query::Query;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use std::collections::BTreeSet;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

        #[test]
        fn batches_in_any_order_and_overlap_store_each_event_once(
            batches in prop::collection::vec((1..60i64, 1..12i64), 1..12),
        ) {
            let store = Store::temporary().unwrap();
            let mut sent = BTreeSet::new();
            for (first, length) in batches {
                let line = |seq| format!(r#"{{"v":1,"stream":"s","seq":{seq},"time":"2026-01-05T00:00:00Z","kind":"new"}}"#);
                let batch: Vec<_> = (first..first + length).map(|seq| Incoming::parse(line(seq)).unwrap()).collect();
                let fresh = (first..first + length).filter(|&seq| sent.insert(seq)).count();
                prop_assert_eq!(store.add_events(AgentId::NONE, &batch).unwrap(), fresh);
            }
            let numbers = |sql| Query::new(sql).all(&store, "ORDER BY 1", |row| Ok(row.get::<_, i64>(0)?)).unwrap();
            let starts: Vec<i64> = sent.iter().copied().filter(|seq| !sent.contains(&(seq - 1))).collect();
            prop_assert_eq!(numbers("SELECT first FROM runs"), starts);
            prop_assert_eq!(numbers("SELECT seq FROM events"), Vec::from_iter(sent));
        }
    }
}
