use super::*;

const MINUTE: Duration = Duration::from_mins(1);
const HOUR: Duration = Duration::from_hours(1);
const DAY: Duration = Duration::from_hours(24);

fn fresh_for(lifetime: Duration) -> Hints {
    Hints { lifetime: Some(lifetime), age_of_change: None }
}

fn modified_before(age: Duration) -> Hints {
    Hints { lifetime: None, age_of_change: Some(age) }
}

/// The first interval, then the one after each revisit, with every revisit on time.
fn intervals(hints: Hints, changes: impl IntoIterator<Item = bool>) -> Vec<Duration> {
    let (policy, mut history) = (Policy::default(), History::default());
    let mut intervals = vec![policy.interval(&hints, &history, 0)];
    for changed in changes {
        history.observe(*intervals.last().unwrap(), changed);
        intervals.push(policy.interval(&hints, &history, 0));
    }
    intervals
}

#[test]
fn one_value_alone_moves_the_others() {
    let values =
        |min, default, max| Policy::new(min, default, max).map(|p| [p.min, p.default, p.max]).unwrap();
    assert_eq!(values(None, None, None), [10 * MINUTE, DAY, 30 * DAY]);
    assert_eq!(values(None, None, Some(HOUR)), [10 * MINUTE, HOUR, HOUR]);
    assert_eq!(values(None, None, Some(MINUTE)), [MINUTE; 3]);
    assert_eq!(values(None, Some(MINUTE), None), [MINUTE, MINUTE, 30 * DAY]);
    assert_eq!(values(None, Some(90 * DAY), None), [10 * MINUTE, 90 * DAY, 90 * DAY]);
    assert_eq!(values(Some(7 * DAY), None, None), [7 * DAY, 7 * DAY, 30 * DAY]);
    assert_eq!(values(Some(60 * DAY), None, None), [60 * DAY; 3]);
    assert_eq!(values(Some(Duration::ZERO), None, None), [SHORTEST, DAY, 30 * DAY]);
}

#[test]
fn contradictions_are_refused() {
    assert_eq!(
        Policy::new(Some(DAY), None, Some(HOUR)).unwrap_err(),
        "`min` (1day) is longer than `max` (1h)"
    );
    assert!(Policy::new(Some(DAY), Some(HOUR), None).is_err());
    assert!(Policy::new(None, Some(DAY), Some(HOUR)).is_err());
}

#[test]
fn headers_set_the_first_interval() {
    let both = Hints { lifetime: Some(2 * HOUR), age_of_change: Some(50 * DAY) };
    for (hints, expected) in [
        (Hints::default(), DAY),
        (both, 2 * HOUR),
        (modified_before(50 * DAY), 5 * DAY),
        (fresh_for(Duration::ZERO), 10 * MINUTE),
        (fresh_for(365 * DAY), 30 * DAY),
    ] {
        assert_eq!(intervals(hints, []), [expected], "{hints:?}");
    }
}

#[test]
fn every_unchanged_visit_lengthens_the_interval() {
    for hints in [Hints::default(), fresh_for(Duration::ZERO), fresh_for(7 * DAY), modified_before(50 * DAY)]
    {
        let intervals = intervals(hints, [false; 6]);
        assert!(intervals.is_sorted_by(|a, b| a < b), "{intervals:?}");
    }
}

#[test]
fn the_interval_is_never_below_the_lifetime() {
    assert!(intervals(fresh_for(7 * DAY), [true; 20]).iter().all(|&interval| interval >= 7 * DAY));
}

#[test]
fn jitter_adds_at_most_a_tenth_and_stays_within_max() {
    let interval = |hints, seed| Policy::default().interval(&hints, &History::default(), seed);
    let spread: Vec<_> = (0..100).map(|seed| interval(Hints::default(), seed)).collect();
    assert!(spread.iter().all(|interval| (DAY..=DAY + DAY / 10).contains(interval)));
    assert!(*spread.iter().max().unwrap() > DAY + 2 * HOUR);
    assert!((0..100).all(|seed| interval(fresh_for(Duration::MAX), seed) == 30 * DAY));
}

#[test]
fn back_off_doubles_from_min_to_max() {
    let waits = [1, 2, 3, 14, u32::MAX].map(|failures| Policy::default().back_off(failures, 0));
    assert_eq!(waits, [10 * MINUTE, 20 * MINUTE, 40 * MINUTE, 30 * DAY, 30 * DAY]);
}

#[test]
fn the_first_change_shortens_the_interval() {
    for hints in [Hints::default(), modified_before(10 * HOUR), modified_before(50 * DAY)] {
        for quiet_visits in [0, 1, 5, 40] {
            let intervals = intervals(hints, std::iter::repeat_n(false, quiet_visits).chain([true]));
            assert!(intervals[quiet_visits + 1] < intervals[quiet_visits], "{intervals:?}");
        }
    }
}

#[test]
fn more_changes_bring_more_visits() {
    let settled = |every: usize| intervals(Hints::default(), (1..=60).map(|n| n % every == 0))[59];
    let settled = [2, 4, 10, usize::MAX].map(settled);
    assert!(settled.is_sorted_by(|a, b| a < b) && settled[0] < DAY && settled[3] == 30 * DAY, "{settled:?}");
}

#[test]
fn a_document_that_always_changes_is_not_chased_for_ever() {
    let intervals = intervals(Hints::default(), (0..80).map(|visit| visit < 60));
    assert!(intervals[10] < DAY / 4, "{intervals:?}");
    assert_eq!(intervals[60], 4 * DAY);
    assert!(intervals[61] < 2 * DAY, "it is watched again once it calms down: {intervals:?}");
}

#[test]
fn years_of_the_same_answer_stay_within_bounds() {
    assert_eq!(intervals(Hints::default(), [false; 50_000]).pop(), Some(30 * DAY));
    assert_eq!(intervals(Hints::default(), [true; 50_000]).pop(), Some(4 * DAY));
}
