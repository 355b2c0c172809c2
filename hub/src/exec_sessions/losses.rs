//! Whether some of an exec session's events may be missing.

use crate::model::{Continuity, SessionProgress};
use std::time::Duration;

/// A `lost` event comes after what it counts, by up to this long.
const REPORT_DELAY: Duration = Duration::from_secs(1);

pub fn may_have_lost_events(progress: &SessionProgress, continuity: &Continuity) -> bool {
    // Its beginning never arrived, or has expired.
    if !progress.has_start {
        return true;
    }

    // There is a hole in its stream while it was open. One that has not ended is still open.
    let open_until = if progress.has_end {
        progress.last_seq
    } else {
        continuity.highest_seq
    };
    if continuity.unbroken_until < open_until {
        return true;
    }

    // The agent reported a loss while it was open, or just afterwards.
    let Some(loss) = continuity.next_loss else {
        return false;
    };
    !progress.has_end
        || loss.seq < progress.last_seq
        || loss.time < progress.latest.plus(REPORT_DELAY)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::LossReport;
    use sentinit_protocol::Time;

    /// Events 10 to 20, of which the last was at time 0.
    const ENDED: SessionProgress = SessionProgress {
        started: Time(0),
        latest: Time(0),
        first_seq: 10,
        last_seq: 20,
        has_start: true,
        has_end: true,
        commands: 1,
    };
    const OPEN: SessionProgress = SessionProgress {
        has_end: false,
        ..ENDED
    };
    const WHOLE: Continuity = Continuity {
        unbroken_until: 99,
        highest_seq: 99,
        next_loss: None,
    };

    #[test]
    fn only_a_missing_start_casts_doubt_in_a_whole_stream() {
        let headless = SessionProgress {
            has_start: false,
            ..ENDED
        };

        assert!(!may_have_lost_events(&ENDED, &WHOLE));
        assert!(!may_have_lost_events(&OPEN, &WHOLE));
        assert!(may_have_lost_events(&headless, &WHOLE));
    }

    #[test]
    fn a_hole_counts_until_the_exec_session_has_ended() {
        let hole_after = |unbroken_until| Continuity {
            unbroken_until,
            ..WHOLE
        };

        assert!(may_have_lost_events(&ENDED, &hole_after(19)));
        assert!(!may_have_lost_events(&ENDED, &hole_after(20)));
        assert!(may_have_lost_events(&OPEN, &hole_after(98)));
    }

    #[test]
    fn a_reported_loss_counts_until_a_second_after_the_end() {
        let loss = |seq, milliseconds: i64| Continuity {
            next_loss: Some(LossReport {
                seq,
                time: Time(milliseconds * 1_000_000),
            }),
            ..WHOLE
        };

        assert!(may_have_lost_events(&ENDED, &loss(15, 5000)));
        assert!(may_have_lost_events(&ENDED, &loss(21, 999)));
        assert!(!may_have_lost_events(&ENDED, &loss(21, 1000)));
        assert!(may_have_lost_events(&OPEN, &loss(21, 1000)));
    }
}
