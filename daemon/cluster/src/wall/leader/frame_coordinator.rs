//! The leader's state machine for frames: when to order one, when to present it, and when the wall counts as settled.
//!
//! After each event the driver calls `poll_present` and then `plan`, calls `issue_order` if the plan has an order, and
//! sleeps until `next_wake` at the latest. One order is open at a time.

use std::time::{Duration, Instant};

use terrain::tile::Digest;
use terraind_scene::screen_views::ScreenSamplings;
use terraind_state::membership::{BudgetLevels, FrameOrder};

use super::barrier::{FrameBarrier, NodeKind};
use super::data_release::{DataChoice, DataRelease, LeaderData};
use super::members::{Members, WallPhase};
use crate::nats::wire;
use crate::wall::messages::{HEARTBEAT_INTERVAL, HEARTBEAT_TIMEOUT, Heartbeat, Ready};
use crate::wall::scene_sync::SceneParts;

/// A new leader waits this long for the nodes' heartbeats before its first order.
const FIRST_ORDER_DELAY: Duration = Duration::from_millis(100);
/// The time between orders while a tour waits. While something moves, the nodes say when they want the next.
const ANIMATION_INTERVAL: Duration = Duration::from_micros(16_667);
/// A node whose heartbeat does not name the last order after this long has missed it.
const ORDER_DELIVERY_TIMEOUT: Duration = HEARTBEAT_INTERVAL.saturating_mul(2);

/// What the coordinator needs to know of the leader's shared state.
#[derive(Clone, Copy, Default)]
pub struct LeaderView {
    pub revision: u64,
    pub data: LeaderData,
    /// Whether the source service and the tours have nothing more to do.
    pub is_idle: bool,
    /// Whether a source or another file has failed.
    pub has_failures: bool,
    /// Whether a screen names a node that has not been heard from in this term.
    pub has_unknown_nodes: bool,
}

/// The scene that goes out with an order.
pub struct OrderedScene {
    pub revision: u64,
    /// Whether it changes with time, so that the next order is due by itself.
    pub is_animated: bool,
}

#[derive(Debug, PartialEq)]
pub struct Presentation {
    pub order: u64,
    pub frame: u64,
    pub ordered_at: Instant,
}

pub struct Plan {
    /// If this is set, a frame is to be ordered now, with this data.
    pub order: Option<DataChoice>,
    /// Whether the status says that the wall is settled. An order that changes nothing, as for a capture, leaves it so.
    pub is_settled: bool,
    /// Whether it is settled and no order is open or due either, so that the clients who wait for that can be answered.
    pub ends_waits: bool,
}

pub struct FrameCoordinator {
    term: u64,
    started_at: Instant,
    members: Members,
    barrier: FrameBarrier,
    data_release: DataRelease,
    last_order: IssuedOrder,
    next_order_at: Option<Instant>,
    /// The number of the last frame that was presented.
    frame: u64,
    /// Whether some node's picture has changed since then.
    has_new_picture: bool,
    is_settled: bool,
    scene_parts: SceneParts,
}

/// Before the first order of a term, `number` is 0.
struct IssuedOrder {
    number: u64,
    issued_at: Instant,
    revision: u64,
    budget_levels: BudgetLevels,
    samplings: ScreenSamplings,
}

impl FrameCoordinator {
    /// Begins a term after `frame`, with the data that the wall had. A node may take `allowance` longer than the
    /// others.
    pub fn new(term: u64, frame: u64, data_version: Option<Digest>, allowance: Duration, now: Instant) -> Self {
        Self {
            term,
            started_at: now,
            members: Members::default(),
            barrier: FrameBarrier::new(allowance),
            data_release: DataRelease::new(data_version),
            last_order: IssuedOrder {
                number: 0,
                issued_at: now,
                revision: 0,
                budget_levels: BudgetLevels::default(),
                samplings: ScreenSamplings::new(),
            },
            next_order_at: Some(now),
            frame,
            has_new_picture: false,
            is_settled: false,
            scene_parts: SceneParts::All,
        }
    }

    pub fn members(&self) -> &Members {
        &self.members
    }

    /// Returns the number of the last frame that was presented.
    pub fn frame(&self) -> u64 {
        self.frame
    }

    /// Returns the data version of the last order.
    pub fn data_version(&self) -> Option<Digest> {
        self.data_release.ordered().version
    }

    /// Returns the screens' samplings as they were for the last order.
    pub fn samplings(&self) -> &ScreenSamplings {
        &self.last_order.samplings
    }

    /// Returns whether some node lacks the scene, so that the next state update must have all its parts.
    pub fn needs_full_scene(&self) -> bool {
        self.scene_parts == SceneParts::All
    }

    /// Returns the parts of the scene for the state update that is about to be sent.
    pub fn take_scene_parts(&mut self) -> SceneParts {
        std::mem::replace(&mut self.scene_parts, SceneParts::Changed)
    }

    /// Has a frame ordered at `time` at the latest, or else as soon as the open one has been presented.
    pub fn request_order(&mut self, time: Instant) {
        self.next_order_at = Some(self.next_order_at.map_or(time, |planned| planned.min(time)));
    }

    pub fn on_heartbeat(&mut self, heartbeat: Heartbeat, now: Instant) {
        let node = heartbeat.node.clone();
        let is_active = heartbeat.version == wire::VERSION && !heartbeat.is_leaving;
        let lacks_scene = heartbeat.scene_term != Some(self.term);
        let has_missed_order =
            heartbeat.last_order != self.last_order.number && now > self.last_order.issued_at + ORDER_DELIVERY_TIMEOUT;
        // The last leader may have presented frames after it last wrote the lease.
        if is_active && self.last_order.number == 0 {
            self.frame = self.frame.max(heartbeat.frame);
        }
        let has_joined = self.members.on_heartbeat(heartbeat, self.phase(now), now);
        if is_active && (has_joined || lacks_scene || has_missed_order) {
            self.members.excuse(&node, self.last_order.number);
            if lacks_scene {
                self.scene_parts = SceneParts::All;
            }
            self.request_order(now);
        }
    }

    /// A node repeats its report while it waits to present.
    pub fn on_ready(&mut self, ready: Ready, kind: NodeKind, now: Instant) {
        if self.members.get(&ready.node).is_some_and(|member| member.ready.order == ready.order) {
            return;
        }
        let is_late = self.barrier.open_order() != Some(ready.order);
        if is_late && ready.drew {
            // A picture that was presented late gets its number with the next frame.
            self.request_order(now);
        } else if let Some(delay) = ready.due_in {
            self.request_order(now + delay);
        }
        self.has_new_picture |= ready.drew;
        self.barrier.on_ready(&mut self.members, ready, kind, now);
        if self.barrier.open_order().is_none() {
            self.members.record_presented(self.last_order.number, self.frame);
        }
    }

    /// Takes in that a node has had something new to show since an order. If a later one is on its way, that will do.
    pub fn on_order_wanted(&mut self, after_order: u64, now: Instant) {
        if after_order >= self.last_order.number {
            self.request_order(now);
        }
    }

    /// Returns the order that the nodes are to present now, if there is one.
    pub fn poll_present(&mut self, now: Instant) -> Option<Presentation> {
        self.members.expire(now);
        let order = self.barrier.poll_close(&mut self.members, now)?;
        if std::mem::take(&mut self.has_new_picture) {
            self.frame += 1;
        }
        self.members.record_presented(order, self.frame);
        self.data_release.on_presented(&self.members, now);
        Some(Presentation { order, frame: self.frame, ordered_at: self.last_order.issued_at })
    }

    pub fn plan(&mut self, view: &LeaderView, now: Instant) -> Plan {
        let last = &self.last_order;
        let data = self.data_release.choose(view.data, &self.members, last.number, now);
        let has_changed = view.revision != last.revision || data != self.data_release.ordered();
        let have_all_drawn = self.members.have_all_drawn(last.number);
        // An order, or a report of it, may have been lost.
        let is_unanswered = !have_all_drawn && now > last.issued_at + HEARTBEAT_TIMEOUT;
        if has_changed
            || is_unanswered
            || self.members.budget_levels() != last.budget_levels
            || self.members.samplings() != last.samplings
        {
            self.request_order(now);
        }

        let is_at_rest = have_all_drawn && self.next_order_at.is_none() && self.barrier.open_order().is_none();
        let stays_settled = self.is_settled && !has_changed;
        self.is_settled =
            self.is_idle(view, now) && self.data_release.ordered().is_released && (is_at_rest || stays_settled);
        let is_order_due = self.earliest_order_at().is_some_and(|time| time <= now);
        Plan {
            order: is_order_due.then_some(data),
            is_settled: self.is_settled,
            ends_waits: self.is_settled && is_at_rest,
        }
    }

    /// Opens the order that `plan` has asked for.
    pub fn issue_order(&mut self, data: DataChoice, scene: OrderedScene, now: Instant) -> FrameOrder {
        let number = self.last_order.number + 1;
        let budget_levels = self.members.budget_levels();
        let samplings = self.members.samplings();
        self.last_order = IssuedOrder { number, issued_at: now, revision: scene.revision, budget_levels, samplings };
        self.next_order_at = scene.is_animated.then_some(now + ANIMATION_INTERVAL);
        self.data_release.on_order(number, data);
        self.barrier.open(number);
        FrameOrder {
            number,
            frame: self.frame,
            data_version: data.version,
            is_released: data.is_released,
            budget_levels,
        }
    }

    /// Returns when a frame is to be presented or ordered if no event comes. The other timeouts are coarse, and need
    /// only that the coordinator is polled once in each heartbeat interval.
    pub fn next_wake(&self) -> Option<Instant> {
        self.barrier.deadline().or(self.earliest_order_at())
    }

    fn earliest_order_at(&self) -> Option<Instant> {
        if self.barrier.open_order().is_some() {
            return None;
        }
        Some(self.next_order_at?.max(self.started_at + FIRST_ORDER_DELAY))
    }

    /// Returns whether neither the leader nor any node has work left.
    fn is_idle(&self, view: &LeaderView, now: Instant) -> bool {
        let expects_more_nodes = view.has_unknown_nodes && self.phase(now) == WallPhase::Starting;
        // A tile that no bake can bring back keeps a node fetching for good, so that counts only if nothing has failed.
        let expects_more_tiles = !view.has_failures && self.members.is_any_fetching();
        view.is_idle && self.members.are_all_idle() && !expects_more_nodes && !expects_more_tiles
    }

    fn phase(&self, now: Instant) -> WallPhase {
        if now > self.started_at + HEARTBEAT_TIMEOUT { WallPhase::UnderWay } else { WallPhase::Starting }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation_support::ms;
    use crate::wall::leader::test_messages::{TERM, heartbeat, ready};

    /// A wall of one node, with a clock.
    struct Wall {
        coordinator: FrameCoordinator,
        view: LeaderView,
        now: Instant,
    }

    impl Wall {
        /// The lease says frame 10, and the node has got to frame 12.
        fn start() -> Self {
            let now = Instant::now();
            let mut coordinator = FrameCoordinator::new(TERM, 10, None, ms(250), now);
            coordinator.on_heartbeat(Heartbeat { frame: 12, ..heartbeat("left") }, now);
            Self { coordinator, view: LeaderView { is_idle: true, ..LeaderView::default() }, now }
        }

        fn settled() -> Self {
            let mut wall = Self::start();
            wall.now += FIRST_ORDER_DELAY;
            // The first order names the data, and the second releases it.
            for _ in 0..2 {
                let order = wall.order().unwrap();
                wall.present(ready("left", order.number, ms(1))).unwrap();
            }
            assert!(wall.plan().ends_waits);
            wall
        }

        fn plan(&mut self) -> Plan {
            self.coordinator.plan(&self.view, self.now)
        }

        fn order(&mut self) -> Option<FrameOrder> {
            let data = self.plan().order?;
            let scene = OrderedScene { revision: self.view.revision, is_animated: false };
            Some(self.coordinator.issue_order(data, scene, self.now))
        }

        fn present(&mut self, ready: Ready) -> Option<Presentation> {
            self.coordinator.on_ready(ready, NodeKind::WithScreens, self.now);
            self.coordinator.poll_present(self.now)
        }
    }

    #[test]
    fn the_first_order_waits_for_heartbeats_and_goes_on_from_the_highest_frame() {
        let mut wall = Wall::start();
        assert!(wall.order().is_none());
        wall.now = wall.coordinator.next_wake().unwrap();
        assert_eq!(wall.order().unwrap().frame, 12);
    }

    #[test]
    fn a_settled_wall_orders_nothing_until_the_scene_changes() {
        let mut wall = Wall::settled();
        assert!(wall.order().is_none());
        assert_eq!(wall.coordinator.next_wake(), None);
        wall.view.revision += 1;
        assert!(!wall.plan().is_settled);
        assert!(wall.order().is_some());
        wall.view.revision += 1;
        assert!(wall.order().is_none(), "one order is open at a time");
    }

    #[test]
    fn only_an_order_that_changes_a_picture_makes_a_frame() {
        let mut wall = Wall::settled();
        for (drew, frame) in [(false, 12), (true, 13)] {
            wall.coordinator.request_order(wall.now);
            let order = wall.order().unwrap();
            assert_eq!(wall.present(Ready { drew, ..ready("left", order.number, ms(1)) }).unwrap().frame, frame);
        }
    }

    #[test]
    fn an_order_for_a_capture_leaves_the_wall_settled_but_holds_up_waits() {
        let mut wall = Wall::settled();
        wall.coordinator.request_order(wall.now);
        wall.order().unwrap();
        let plan = wall.plan();
        assert!(plan.is_settled);
        assert!(!plan.ends_waits);
    }

    #[test]
    fn a_report_that_is_repeated_makes_no_frame() {
        let mut wall = Wall::settled();
        wall.coordinator.request_order(wall.now);
        let order = wall.order().unwrap();
        let report = Ready { drew: true, ..ready("left", order.number, ms(1)) };
        wall.present(report.clone());
        let frame = wall.coordinator.frame();
        wall.coordinator.on_ready(report, NodeKind::WithScreens, wall.now);
        wall.coordinator.request_order(wall.now);
        let order = wall.order().unwrap();
        wall.present(Ready { drew: false, ..ready("left", order.number, ms(1)) });
        assert_eq!(wall.coordinator.frame(), frame);
    }

    #[test]
    fn a_node_that_fetches_unsettles_the_wall_unless_a_source_has_failed() {
        let mut wall = Wall::settled();
        wall.coordinator.request_order(wall.now);
        let order = wall.order().unwrap();
        wall.present(Ready { is_fetching: true, ..ready("left", order.number, ms(1)) });
        assert!(!wall.plan().is_settled);
        wall.view.has_failures = true;
        assert!(wall.plan().is_settled);
    }

    #[test]
    fn a_node_that_lacks_the_scene_is_not_waited_for_and_gets_all_of_it() {
        let mut wall = Wall::settled();
        wall.coordinator.take_scene_parts();
        wall.view.revision += 1;
        wall.order().unwrap();
        wall.coordinator.on_heartbeat(Heartbeat { scene_term: Some(0), ..heartbeat("left") }, wall.now);
        assert!(wall.coordinator.poll_present(wall.now).is_some());
        assert!(wall.order().is_some());
        assert_eq!(wall.coordinator.take_scene_parts(), SceneParts::All);
    }
}
