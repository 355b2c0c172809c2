//! Laying exec sessions out along a time axis, with a band for each user.

use crate::exec_sessions::AttributedSession;
use crate::text;
use sentinit_protocol::Time;
use std::collections::BTreeMap;

/// How many colours the style sheet has for users. The one after them is for unknown users.
const COLOURS: usize = 6;

/// In percent. The rest is for the least width of a bar that starts at the very end.
const AXIS_WIDTH: f64 = 99.5;

pub struct Timeline<'a> {
    pub bands: Vec<Band<'a>>,
    /// The axis's labels.
    pub start: String,
    pub length: String,
    pub end: String,
}

pub struct Band<'a> {
    pub user: &'a str,
    pub colour: usize,
    /// The most exec sessions that the user had open at once.
    pub lanes: usize,
    pub bars: Vec<Bar>,
}

pub struct Bar {
    /// The exec session's index on the page.
    pub session: usize,
    pub title: String,
    pub is_flagged: bool,
    pub lane: usize,
    /// In percent of the band.
    pub left: f64,
    pub width: f64,
}

#[derive(Clone, Copy)]
struct Axis {
    start: Time,
    end: Time,
}

impl<'a> Timeline<'a> {
    /// `sessions` are oldest first. `None` if there are none.
    pub fn of(sessions: &'a [AttributedSession]) -> Option<Self> {
        let axis = Axis {
            start: sessions.first()?.facts.progress.started,
            end: sessions.iter().map(|it| it.facts.progress.latest).max()?,
        };

        // Users are in the order of their names, and the unknown ones come last.
        let mut by_user: BTreeMap<(bool, &str), Vec<usize>> = BTreeMap::new();
        for (index, session) in sessions.iter().enumerate() {
            let key = (session.who.user.is_none(), session.user_label());
            by_user.entry(key).or_default().push(index);
        }

        let mut bands = Vec::new();
        for (position, ((is_unknown, user), indices)) in by_user.into_iter().enumerate() {
            let colour = if is_unknown {
                COLOURS
            } else {
                position % COLOURS
            };
            let mut lanes = Lanes::default();
            let bars = indices
                .into_iter()
                .map(|index| Bar::new(index, &sessions[index], &mut lanes, axis))
                .collect();
            bands.push(Band {
                user,
                colour,
                lanes: lanes.busy_until.len(),
                bars,
            });
        }

        let length = axis.end.since(axis.start);
        let decimals = if length.as_secs() < 10 { 3 } else { 0 };
        Some(Self {
            bands,
            start: format!("{:.decimals$}", axis.start),
            length: text::duration(length),
            end: format!("{:.decimals$}", axis.end),
        })
    }
}

impl Bar {
    fn new(index: usize, session: &AttributedSession, lanes: &mut Lanes, axis: Axis) -> Self {
        let progress = &session.facts.progress;
        let commands = text::count(progress.commands, "command");
        let left = axis.position(progress.started);

        Self {
            session: index,
            title: format!("{}, {}, {commands}", session.start(), session.duration()),
            is_flagged: !session.who.flags.is_empty(),
            lane: lanes.occupy(progress.started, progress.latest),
            left,
            width: axis.position(progress.latest) - left,
        }
    }
}

impl Axis {
    fn position(self, time: Time) -> f64 {
        let length = self.end.since(self.start).as_secs_f64().max(1e-9);
        AXIS_WIDTH * time.since(self.start).as_secs_f64() / length
    }
}

#[derive(Default)]
struct Lanes {
    busy_until: Vec<Time>,
}

impl Lanes {
    /// Takes the first lane that is free at `start`, or a new one.
    fn occupy(&mut self, start: Time, end: Time) -> usize {
        if let Some(lane) = self.busy_until.iter().position(|&time| time < start) {
            self.busy_until[lane] = end;
            return lane;
        }

        self.busy_until.push(end);
        self.busy_until.len() - 1
    }
}
