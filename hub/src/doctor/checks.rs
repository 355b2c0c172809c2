//! Judging the facts. No I/O.

use super::Facts;
use crate::cluster::node_workload_id;
use crate::kubernetes::manifest::LABEL;
use crate::model::{Agent, Liveness};
use crate::status::{Refusal, Topic};
use crate::text;
use sentinit_protocol::Time;
use serde::Serialize;
use std::collections::HashMap;
use std::time::Duration;

/// With less room than this, the database's next checkpoint may fail.
const LEAST_FREE_BYTES: u64 = 128 << 20;

/// An agent that is refused tries again at least twice in this time.
const RECENT: Duration = Duration::from_secs(600);

/// A database that holds this many hundredths of `--max-size` is about to keep events out.
const NEARLY_FULL_PERCENT: u64 = 80;

/// With no self-check, the webhook's last call is the only sign that it is reached.
const STALE_CALL: Duration = Duration::from_secs(24 * 3600);

#[derive(Debug, Serialize)]
pub struct Check {
    pub name: &'static str,
    pub level: Level,
    pub detail: String,
    pub fix: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    /// It may be as the operator wants it.
    Warning,
    /// Commands or names are being missed.
    Problem,
}

pub fn examine(facts: &Facts) -> Vec<Check> {
    let mut checks = vec![hub(facts), storage(facts)];
    checks.extend(self_check(facts));
    checks.push(webhook_calls(facts));
    checks.push(webhook_credential(facts));
    checks.extend(published_ca(facts));
    checks.extend(enrolment(facts));

    match (&facts.nodes, &facts.status.duties.tenant_of_nodes) {
        (Some(Ok(nodes)), Some(tenant)) => checks.extend(each_node(nodes, tenant, facts)),
        (Some(Err(error)), _) => checks.push(Check::problem("agents", format!("{error:#}"))),
        _ => checks.extend(each_agent(facts)),
    }
    checks
}

impl Check {
    fn new(name: &'static str, level: Level, detail: impl Into<String>) -> Self {
        Self {
            name,
            level,
            detail: detail.into(),
            fix: None,
        }
    }

    fn ok(name: &'static str, detail: impl Into<String>) -> Self {
        Self::new(name, Level::Ok, detail)
    }

    fn warning(name: &'static str, detail: impl Into<String>) -> Self {
        Self::new(name, Level::Warning, detail)
    }

    fn problem(name: &'static str, detail: impl Into<String>) -> Self {
        Self::new(name, Level::Problem, detail)
    }

    fn fix(self, advice: impl Into<String>) -> Self {
        Self {
            fix: Some(advice.into()),
            ..self
        }
    }
}

fn hub(facts: &Facts) -> Check {
    if facts.is_served {
        return Check::ok("hub", "it is serving this folder");
    }
    Check::problem("hub", "no hub is serving this folder").fix("Start `sentinit-hub serve`.")
}

fn storage(facts: &Facts) -> Check {
    const NAME: &str = "storage";
    let problems = &facts.status.problems;
    let free = format!("{} MiB of disk are free", facts.free_bytes >> 20);

    if let Some(problem) = problems.get(&Topic::Size) {
        return Check::problem(NAME, problem);
    }
    if let Some(cause) = problems.get(&Topic::Database) {
        return Check::problem(NAME, format!("the last write failed: {cause}"));
    }
    if facts.free_bytes < LEAST_FREE_BYTES {
        return Check::problem(NAME, format!("only {free}"))
            .fix("Enlarge the volume, and set --max-size below its size.");
    }

    let percent = facts
        .status
        .max_size
        .map(|max| facts.used_bytes * 100 / max.max(1));
    if let Some(percent @ NEARLY_FULL_PERCENT..) = percent {
        return Check::warning(
            NAME,
            format!("the database holds {percent} % of --max-size"),
        )
        .fix("Enlarge the volume and raise --max-size, or shorten --retention.");
    }
    Check::ok(NAME, free)
}

fn self_check(facts: &Facts) -> Option<Check> {
    const NAME: &str = "webhook";
    let check = match facts.self_check.as_ref()? {
        Ok(()) => Check::ok(NAME, "the API server reaches it"),
        Err(error) => Check::problem(NAME, format!("the API server does not reach it: {error:#}"))
            .fix("Apply the manifest again, and let the control plane reach the hub's pod."),
    };
    Some(check)
}

fn webhook_calls(facts: &Facts) -> Check {
    const NAME: &str = "requests";
    if let Some(time) = facts.status.last_review {
        let age = ago(time, facts.now);
        let detail = format!("the webhook last recorded a request {age}");
        if facts.self_check.is_none() && facts.now.since(time) > STALE_CALL {
            return Check::warning(NAME, detail).fix(
                "Nothing checks that it is still reached. Run `kubectl exec`, and ask again.",
            );
        }
        return Check::ok(NAME, detail);
    }

    let label = format!("label a namespace {LABEL}=enabled, and run `kubectl exec` in it");
    if matches!(facts.self_check, Some(Ok(()))) {
        return Check::warning(NAME, "the webhook has never been called for an exec")
            .fix(format!("To try it, {label}."));
    }
    Check::problem(NAME, "the webhook has never been called").fix(format!(
        "Install it, {label}. The API server's log says why a call fails."
    ))
}

fn webhook_credential(facts: &Facts) -> Check {
    const NAME: &str = "credential";
    let status = &facts.status;

    // If the API server has got in since, the refusal may have been someone else's.
    let last_success = status.last_review.unwrap_or_default();
    let refusal = status.last_webhook_refusal.as_ref();
    let is_reached = matches!(facts.self_check, Some(Ok(())));
    if let Some(refusal) = refusal.filter(|refusal| refusal.time > last_success && !is_reached) {
        let fix = if status.knows_the_api_server {
            "In the admission kubeconfig, name the user after the Service's host and port."
        } else {
            "Apply the output of `sentinit-hub webhook-manifest` again."
        };
        let detail = format!("the webhook refused {}", describe(refusal, facts.now));
        return Check::problem(NAME, detail).fix(fix);
    }

    // Of several API servers, one may be refused while the others get in.
    if let Some(refusal) = refusal.filter(|refusal| facts.now.since(refusal.time) < RECENT) {
        let detail = format!("the webhook refused {}", describe(refusal, facts.now));
        return Check::warning(NAME, detail)
            .fix("If that was an API server, the exec sessions that it serves get no name.");
    }

    if status.knows_the_api_server {
        Check::ok(NAME, "the API server must show its token or certificate")
    } else if facts.has_webhook_secret {
        Check::ok(NAME, "the API server must call the secret path")
    } else {
        Check::warning(
            NAME,
            "anyone who can connect may call the webhook, and forge a record",
        )
        .fix("Run `sentinit-hub rotate-webhook-secret`, and apply the webhook's manifest again.")
    }
}

fn published_ca(facts: &Facts) -> Option<Check> {
    const NAME: &str = "ca";
    let check = match facts.published_ca.as_ref()? {
        Ok(()) => Check::ok(NAME, "it is published for the agents"),
        Err(error) => Check::problem(NAME, format!("new agents cannot find it: {error:#}"))
            .fix("Apply the manifest again."),
    };
    Some(check)
}

fn enrolment(facts: &Facts) -> Option<Check> {
    let refusal = facts.status.last_enrolment_refusal.as_ref()?;
    let detail = format!("the hub refused {}", describe(refusal, facts.now));
    (facts.now.since(refusal.time) < RECENT).then(|| Check::warning("enrolment", detail))
}

/// One problem for each node that is not audited.
fn each_node(nodes: &[String], tenant: &str, facts: &Facts) -> Vec<Check> {
    // By the id and not by the node's name, which an agent with a token states for itself.
    let agents: HashMap<&str, &Agent> = (facts.agents.iter())
        .filter(|agent| agent.tenant == tenant)
        .map(|agent| (agent.workload_id.as_str(), agent))
        .collect();

    let mut checks = Vec::new();
    for node in nodes {
        let detail = match agents.get(node_workload_id(node).as_str()) {
            None => format!("there is no agent on node {node}"),
            Some(agent) => match fault(agent, facts.now) {
                Some(fault) => format!("the agent on node {node} {fault}"),
                None => continue,
            },
        };
        let fix = "Look at the events and the log of the DaemonSet's pod there.";
        checks.push(Check::problem("agents", detail).fix(fix));
    }

    if checks.is_empty() {
        let count = text::count(nodes.len(), "Linux node");
        checks.push(Check::ok("agents", format!("{count}, all audited")));
    }
    checks
}

/// Without a list of nodes, only the agents that have enrolled can be judged.
fn each_agent(facts: &Facts) -> Vec<Check> {
    const NAME: &str = "agents";
    let mut checks = Vec::new();
    let mut auditing = 0;

    for agent in &facts.agents {
        match (agent.state, fault(agent, facts.now)) {
            (_, None) => auditing += 1,
            (Liveness::Stopped | Liveness::Revoked, _) => {}
            (Liveness::Active | Liveness::Silent, Some(fault)) => {
                let id = text::short_id(&agent.workload_id);
                let place = agent.pod.as_ref().or(agent.node.as_ref());
                let place = place.map(|name| format!(" ({name})")).unwrap_or_default();
                checks.push(Check::problem(
                    NAME,
                    format!("the agent {id}{place} {fault}"),
                ));
            }
        }
    }

    checks.push(match auditing {
        0 => Check::problem(NAME, "no agent is auditing"),
        count => Check::ok(NAME, format!("{} auditing", text::count(count, "agent"))),
    });
    checks
}

/// Why an agent records nothing, as the end of a sentence about it.
fn fault(agent: &Agent, now: Time) -> Option<String> {
    let last_seen = ago(agent.last_seen, now);
    match agent.state {
        Liveness::Active if agent.degraded => Some("runs without its probes".into()),
        Liveness::Active => None,
        Liveness::Stopped => Some(format!("stopped {last_seen}")),
        Liveness::Silent => Some(format!("was last heard from {last_seen}")),
        Liveness::Revoked => Some("is revoked".into()),
    }
}

fn describe(refusal: &Refusal, now: Time) -> String {
    let age = ago(refusal.time, now);
    format!("{} {age}: {}", refusal.address, refusal.reason)
}

fn ago(time: Time, now: Time) -> String {
    format!("{} ago", text::duration(now.since(time)))
}
