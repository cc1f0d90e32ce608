//! What a scene has of its decorations besides their tables: the caption that a tour has set, and the fades.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use terrain_config::Decoration;

use crate::fade::{Fade, PortableFade};

/// The words that a tour shows in place of the caption's own. They are kept apart from the tables, so that the caption
/// at a time of a tour does not depend on what has played before.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct TourCaption {
    pub text: Arc<str>,
    /// The screen that shows them if the scene has no caption.
    pub screen: String,
}

/// What a decoration looked like when its fade began.
#[derive(Clone)]
struct FadeStart {
    table: Arc<Decoration>,
    /// Its place among the decorations, which it keeps while it fades after its removal.
    index: usize,
}

#[derive(Clone, Default)]
pub struct DecorationState {
    pub tour_caption: Option<TourCaption>,
    fades: BTreeMap<String, Fade<FadeStart>>,
}

/// A `DecorationState` as it is sent to a cluster's nodes.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct DecorationMotion {
    tour_caption: Option<TourCaption>,
    fades: Vec<PortableFade<PortableFadeStart>>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct PortableFadeStart {
    table_toml: String,
    index: usize,
}

/// A decoration at one moment.
pub struct FadedDecoration<'a> {
    pub table: Cow<'a, Decoration>,
    /// It takes the place of the table's `opacity` and `visible`.
    pub opacity: f64,
    /// The share of its room in a stack that it takes, so that its neighbours slide as it comes and goes.
    pub room: f64,
}

/// A decoration has all of its room for the last two thirds of a fade in.
const ROOM_PER_OPACITY: f64 = 3.0;

impl<'a> FadedDecoration<'a> {
    fn steady(table: Cow<'a, Decoration>) -> Self {
        let opacity = if table.visible && !table.is_blank() { table.opacity } else { 0.0 };
        Self { table, opacity, room: if opacity > 0.0 { 1.0 } else { 0.0 } }
    }

    fn dimmed(self, factor: f64) -> Self {
        Self { opacity: self.opacity * factor, room: self.room * (factor * ROOM_PER_OPACITY).min(1.0), ..self }
    }

    /// Two different texts cannot be read through each other, so one look fades out before the other fades in.
    fn between(from: Self, to: Self, progress: f64) -> Self {
        let without_opacity = |table: &Decoration| Decoration { opacity: 1.0, visible: true, ..table.clone() };
        if from.opacity == 0.0 {
            to.dimmed(progress)
        } else if to.opacity == 0.0 {
            from.dimmed(1.0 - progress)
        } else if without_opacity(&from.table) == without_opacity(&to.table) {
            Self { opacity: from.opacity + (to.opacity - from.opacity) * progress, ..to }
        } else if progress < 0.5 {
            from.dimmed(1.0 - 2.0 * progress)
        } else {
            to.dimmed(2.0 * progress - 1.0)
        }
    }
}

impl DecorationState {
    /// Returns the tables with the tour's caption set in.
    pub fn tables<'a>(&self, declared: &'a [Decoration]) -> Vec<Cow<'a, Decoration>> {
        let mut tables: Vec<_> = declared.iter().map(Cow::Borrowed).collect();
        let Some(TourCaption { text, screen }) = &self.tour_caption else { return tables };
        let text = Some(text.to_string());
        match tables.iter_mut().find(|table| table.name == Decoration::CAPTION) {
            Some(caption) => caption.to_mut().text = text,
            None => {
                let name = Decoration::CAPTION.into();
                tables.push(Cow::Owned(Decoration { name, text, screen: Some(screen.clone()), ..Default::default() }));
            }
        }
        tables
    }

    /// Returns the decorations in their order, with those that have been removed and are still fading out.
    pub fn faded<'a>(&'a self, declared: &'a [Decoration], now: Instant) -> Vec<FadedDecoration<'a>> {
        let mut all: Vec<_> = self.tables(declared).into_iter().map(FadedDecoration::steady).collect();
        for (name, fade) in self.fades.iter().filter(|(_, fade)| !fade.is_finished(now)) {
            let from = FadedDecoration::steady(Cow::Borrowed(&fade.from.table));
            let progress = fade.progress(now);
            match all.iter().position(|other| other.table.name == *name) {
                Some(index) => {
                    let to = all.remove(index);
                    all.insert(index, FadedDecoration::between(from, to, progress));
                }
                None => all.insert(fade.from.index.min(all.len()), from.dimmed(1.0 - progress)),
            }
        }
        all
    }

    /// Starts a fade from the decoration as it looks at `now`, which is not at all if there is none of that name. It is
    /// called before the decoration is changed.
    pub fn start_fade(&mut self, declared: &[Decoration], name: &str, duration_s: f64, now: Instant) {
        let all = self.faded(declared, now);
        let index = all.iter().position(|other| other.table.name == name).unwrap_or(all.len());
        let table = match all.into_iter().nth(index) {
            Some(FadedDecoration { table, opacity, .. }) => Decoration { opacity, visible: true, ..table.into_owned() },
            None => Decoration { name: name.into(), visible: false, ..Decoration::default() },
        };
        self.fades.retain(|other, fade| other != name && !fade.is_finished(now));
        if let Some(fade) = Fade::new(FadeStart { table: table.into(), index }, duration_s, now) {
            self.fades.insert(name.into(), fade);
        }
    }

    pub fn is_fading(&self, now: Instant) -> bool {
        self.fades.values().any(|fade| fade.is_running(now))
    }

    /// Stops the caption's fade where it is at `now`.
    pub fn pause_caption(&mut self, now: Instant) {
        if let Some(fade) = self.fades.get_mut(Decoration::CAPTION) {
            fade.pause(now);
        }
    }

    pub fn to_portable(&self, now: Instant) -> DecorationMotion {
        let encode = |start: &FadeStart| PortableFadeStart {
            table_toml: toml::to_string(&*start.table).unwrap_or_default(),
            index: start.index,
        };
        let fades = self.fades.values().filter_map(|fade| fade.to_portable(now, encode)).collect();
        DecorationMotion { tour_caption: self.tour_caption.clone(), fades }
    }
}

impl DecorationMotion {
    pub fn to_local(&self, now: Instant) -> DecorationState {
        let decode = |fade: &PortableFade<PortableFadeStart>| {
            let table: Decoration = toml::from_str(&fade.from.table_toml).ok()?;
            let name = table.name.clone();
            Some((name, fade.to_local(FadeStart { table: table.into(), index: fade.from.index }, now)?))
        };
        DecorationState {
            tour_caption: self.tour_caption.clone(),
            fades: self.fades.iter().filter_map(decode).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn text(name: &str, words: &str) -> Decoration {
        Decoration { name: name.into(), text: Some(words.into()), ..Decoration::default() }
    }

    /// Lists the words and the opacity of each decoration.
    fn describe(state: &DecorationState, declared: &[Decoration], now: Instant) -> String {
        let describe_one =
            |faded: FadedDecoration| format!("{}:{}", faded.table.text.as_deref().unwrap_or_default(), faded.opacity);
        state.faded(declared, now).into_iter().map(describe_one).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn old_words_fade_out_before_new_ones_fade_in_and_a_node_sees_the_same() {
        let start = Instant::now();
        let mut state = DecorationState::default();
        state.start_fade(&[text("a", "old")], "a", 4.0, start);
        for (seconds, expected) in [(0, "old:1"), (1, "old:0.5"), (3, "new:0.5"), (4, "new:1")] {
            let now = start + Duration::from_secs(seconds);
            assert_eq!(describe(&state, &[text("a", "new")], now), expected);
            assert_eq!(describe(&state.to_portable(now).to_local(now), &[text("a", "new")], now), expected);
        }
    }

    #[test]
    fn a_removed_decoration_fades_out_in_its_place() {
        let start = Instant::now();
        let mut state = DecorationState::default();
        state.start_fade(&[text("a", "a"), text("b", "b")], "a", 4.0, start);
        assert_eq!(describe(&state, &[text("b", "b")], start + Duration::from_secs(1)), "a:0.75 b:1");
        assert_eq!(describe(&state, &[text("b", "b")], start + Duration::from_secs(4)), "b:1");
    }

    #[test]
    fn a_tour_writes_into_the_declared_caption_or_makes_one() {
        let tour_caption = Some(TourCaption { text: "tour".into(), screen: "main".into() });
        let state = DecorationState { tour_caption, ..DecorationState::default() };
        assert_eq!(describe(&state, &[text("caption", "own"), text("b", "b")], Instant::now()), "tour:1 b:1");
        assert_eq!(describe(&state, &[text("b", "b")], Instant::now()), "b:1 tour:1");
    }
}
