//! The tests that every [`Store`] must pass. They use nothing but the interface.
//!
//! An implementation's own tests implement [`Database`] and call [`conformance_suite`].

pub mod agents;
pub mod events;
pub mod exec_sessions;
mod fixtures;
pub mod requests;
pub mod retention;
pub mod transactions;

use super::Store;

/// A database under test. Dropping it removes it.
pub trait Database {
    /// Makes a new, empty one.
    fn create() -> Self
    where
        Self: Sized;

    /// Opens another connection to it.
    fn connect(&self) -> Box<dyn Store>;
}

/// Declares each test of the suite for one type of [`Database`]. A test that is missing from this
/// list is reported as dead code.
macro_rules! conformance_suite {
    ($database:ty) => {
        conformance_suite! {
            $database:
            agents::a_tenant_keeps_its_key_until_it_is_replaced,
            agents::a_workload_that_enrols_again_is_the_same_agent,
            agents::a_revocation_outlasts_an_enrolment_and_can_be_undone,
            agents::an_agents_streams_have_their_runs_and_last_state,
            agents::agents_come_in_pages_by_tenant,
            events::batches_in_any_order_and_overlap_store_each_event_once,
            events::two_agents_do_not_share_a_stream_of_the_same_name,
            events::a_line_comes_back_as_it_was_written,
            events::each_filter_selects_its_events,
            events::events_come_in_pages_and_from_the_end,
            exec_sessions::an_exec_session_is_summed_up_across_batches,
            exec_sessions::continuity_tells_of_gaps_and_the_next_loss,
            exec_sessions::a_reused_request_id_is_marked_on_each_exec_session,
            exec_sessions::each_filter_selects_its_exec_sessions,
            exec_sessions::exec_sessions_come_in_pages_by_start,
            requests::the_webhooks_first_record_of_an_id_stands,
            requests::stages_of_an_audit_event_complete_each_other_in_any_order,
            requests::an_audit_id_is_looked_up_only_when_asked,
            requests::a_request_is_unseen_once_until_an_exec_session_has_any_of_its_ids,
            requests::each_filter_selects_its_unseen_requests,
            requests::unseen_requests_come_in_pages_by_time,
            requests::private_requests_are_seen_by_no_other_connection,
            retention::expiry_goes_by_arrival_and_an_expired_event_stays_a_duplicate,
            retention::a_large_backlog_expires_in_steps,
            retention::expiry_gives_back_the_room_that_events_used,
            retention::requests_expire_and_a_replayed_webhook_record_gets_no_younger,
            retention::only_agents_that_are_silent_expired_and_not_revoked_are_forgotten,
            transactions::changes_are_seen_only_once_they_are_committed,
            transactions::a_failed_transaction_leaves_nothing,
            transactions::the_size_is_reported,
        }
    };
    ($database:ty: $($module:ident::$test:ident,)*) => {
        $(
            #[test]
            fn $test() {
                $crate::store::conformance::$module::$test(&<$database>::create());
            }
        )*
    };
}

pub(crate) use conformance_suite;
