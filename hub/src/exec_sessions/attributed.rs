//! An exec session with its attribution, and what every view says of it.

use super::attribution::Attribution;
use crate::model::{ExecRequest, ExecSession, PodFilter};
use crate::text;

/// The headings for [`request_cells`].
pub const REQUEST_COLUMNS: [&str; 5] = ["USER", "POD", "TIME", "REQUEST ID", "COMMAND"];

pub struct AttributedSession {
    pub facts: ExecSession,
    pub who: Attribution,
}

#[derive(Clone, Copy)]
pub struct PodName<'a> {
    pub namespace: Option<&'a str>,
    pub name: &'a str,
}

impl AttributedSession {
    /// Its user's name, or words that say there is none.
    pub fn user_label(&self) -> &str {
        self.who.user.as_deref().unwrap_or("Unknown user")
    }

    /// Its pod: on the agent's word, else on that of a record that fits.
    pub fn pod(&self) -> Option<PodName<'_>> {
        if let Some(name) = &self.facts.pod.name {
            let namespace = self.facts.pod.namespace.as_deref();
            return Some(PodName { namespace, name });
        }

        let record = self.who.fitting_record()?;
        if record.pod.is_empty() {
            return None;
        }
        Some(PodName {
            namespace: Some(&record.namespace),
            name: &record.pod,
        })
    }

    pub fn is_in(&self, wanted: &PodFilter) -> bool {
        if self.facts.pod.uid.as_ref() == Some(&wanted.name_or_uid) {
            return true;
        }

        let Some(pod) = self.pod() else {
            return false;
        };
        let namespace = wanted.namespace.as_deref();
        pod.name == wanted.name_or_uid && (namespace.is_none() || pod.namespace == namespace)
    }

    /// Its pod, or the nearest thing that is known.
    pub fn place(&self) -> Option<String> {
        if let Some(pod) = self.pod() {
            return Some(text::pod(pod.namespace, pod.name));
        }
        let container = self.facts.container.as_deref().map(text::short_id);
        self.facts.pod.uid.clone().or(container)
    }

    /// When it began, to the second.
    pub fn start(&self) -> String {
        format!("{:.0}", self.facts.progress.started)
    }

    /// How long it lasted, with a `+` if it has not been seen to end.
    pub fn duration(&self) -> String {
        let progress = &self.facts.progress;
        let mut duration = text::duration(progress.latest.since(progress.started));
        if !progress.has_end {
            duration.push('+');
        }
        duration
    }

    /// Who opened it, and on whose word.
    pub fn headline(&self) -> String {
        let id = match &self.facts.request_id {
            Some(id) => format!("request {id}"),
            None => format!("exec session {}", self.facts.name),
        };
        let Some(record) = self.who.fitting_record() else {
            return format!("{}, {id}", self.user_label());
        };

        let user = match &record.details.impersonated {
            Some(other) => format!("{} acting as {other}", record.user),
            None => record.user.clone(),
        };
        let sources: Vec<&str> = self.who.sources.iter().map(|it| it.label()).collect();
        format!("{user} (from {}), {id}", sources.join(" and "))
    }

    /// What its flags mean, and where its id leads if that gave it no name.
    pub fn warnings(&self) -> Vec<String> {
        let explanations = self.who.flags.iter().map(|flag| flag.explanation());
        let mut warnings: Vec<String> = explanations.map(String::from).collect();

        if self.who.user.is_none()
            && let Some(record) = &self.who.record
        {
            warnings.push(format!(
                "that id was given to {} for {}/{} at {:.0}",
                record.user, record.namespace, record.pod, record.time
            ));
        }
        warnings
    }
}

/// A request as a row of a table.
pub fn request_cells(request: &ExecRequest) -> [String; 5] {
    let id = request.request_id.as_ref().or(request.audit_id.as_ref());
    [
        request.user.clone(),
        text::pod(Some(&request.namespace), &request.pod),
        format!("{:.0}", request.time),
        id.cloned().unwrap_or_default(),
        text::command_line(&request.details.command),
    ]
}
