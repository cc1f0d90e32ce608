//! Shapes texts in several scripts with the real fonts.

use std::sync::Arc;

use glam::Vec2;
use tiny_skia::Pixmap;

use super::fonts::Fonts;
use super::shaped::{ShapedText, TextPaint};
use super::style::{FontFace, TextStyle};

fn shape(text: &str) -> Arc<ShapedText> {
    Fonts::shipped().shape(text, &TextStyle::new(20.0))
}

/// Returns what identifies each glyph that is not blank, from left to right.
fn outlines(text: &ShapedText) -> Vec<u64> {
    text.glyphs.iter().filter_map(|glyph| Some(glyph.outline.as_ref()?.id)).collect()
}

#[test]
fn an_accent_looks_the_same_composed_and_decomposed() {
    assert_eq!(outlines(&shape("Julia\u{300}")), outlines(&shape("Julià")));
}

#[test]
fn arabic_letters_join_and_run_from_right_to_left() {
    let word = outlines(&shape("ببا"));
    assert!(!word.contains(&outlines(&shape("ب"))[0]));
    let [alef, bet] = ["א", "ב"].map(|letter| outlines(&shape(letter))[0]);
    assert_eq!(outlines(&shape("x אב"))[1..], [bet, alef]);

    let style = TextStyle { face: FontFace::Bold, letter_spacing_em: 0.2, ..TextStyle::new(20.0) };
    let spaced = Fonts::shipped().shape("القاهرة", &style);
    assert!(!spaced.lacks_glyphs);
    assert_eq!(
        spaced.size_px,
        Fonts::shipped().shape("القاهرة", &TextStyle { letter_spacing_em: 0.0, ..style }).size_px
    );
}

#[test]
fn chinese_comes_from_the_system_without_a_wait() {
    let fonts = Arc::new(Fonts::default());
    let style = TextStyle::new(20.0);
    assert!(fonts.try_shape("Beijing", &style).is_some());
    assert!(fonts.try_shape("北京", &style).is_none());
    let shaped = loop {
        match fonts.try_shape("北京", &style) {
            Some(shaped) => break shaped,
            None => std::thread::yield_now(),
        }
    };
    assert!(!shaped.lacks_glyphs, "no font has Chinese; install fonts-wqy-microhei");
    assert_ne!(outlines(&shaped)[0], outlines(&shaped)[1]);
}

#[test]
fn wrapped_lines_are_balanced_and_too_many_end_in_an_ellipsis() {
    let style = TextStyle { max_width_px: Some(shape("one two six ten").size_px.x - 5.0), ..TextStyle::new(20.0) };
    let wrapped = Fonts::shipped().shape("one two six ten", &style);
    assert!(wrapped.size_px.abs_diff_eq(shape("one two\nsix ten").size_px, 0.01), "{}", wrapped.size_px);

    let cut = Fonts::shipped().shape(&"word ".repeat(1000), &TextStyle { max_lines: 2, ..style });
    assert_eq!(cut.size_px.y, wrapped.size_px.y);
    assert_eq!(outlines(&cut).last(), outlines(&shape("…")).last());
}

#[test]
fn any_text_is_drawn_within_its_box() {
    let piled = format!("a{}", "\u{301}".repeat(150));
    let long = "W".repeat(100_000);
    let texts = ["Ågå", "القاهرة القاهرة القاهرة القاهرة", "<b>\0\u{1c}\u{202e}abc\u{2029}א\u{2067}", &piled, &long];
    let paint = TextPaint { colour: [255; 4], halo_colour: [0, 0, 0, 255], halo_px: 1.0 };
    for text in texts {
        let shaped = Fonts::shipped().shape(text, &TextStyle { max_width_px: Some(150.0), ..TextStyle::new(20.0) });
        let mut image = Pixmap::new(300, 300).unwrap();
        shaped.draw(&mut image, Vec2::splat(50.0), Vec2::ONE, &paint);
        let inked = (0..).zip(image.pixels()).filter(|(_, pixel)| pixel.alpha() > 0);
        let places: Vec<Vec2> = inked.map(|(index, _)| Vec2::new((index % 300) as f32, (index / 300) as f32)).collect();
        assert!(places.len() > 50 && shaped.size_px.x <= 150.0);
        assert!(places.iter().all(|place| place.min_element() > 35.0 && place.cmplt(shaped.size_px + 60.0).all()));
    }
    assert_eq!(shape(" \n").size_px, Vec2::ZERO);
}

#[test]
fn a_users_font_serves_every_face_and_a_damaged_one_is_refused() {
    let bytes = dejavu::sans_mono::regular();
    let fonts = Fonts::with_user_font(bytes.into()).unwrap();
    for face in [FontFace::Regular, FontFace::Bold, FontFace::Italic] {
        let style = TextStyle { face, ..TextStyle::new(20.0) };
        assert_eq!(fonts.shape("iii", &style).size_px, fonts.shape("WWW", &style).size_px);
    }
    for length in [0, 100, bytes.len() / 2] {
        assert!(Fonts::with_user_font(bytes[..length].into()).is_err());
    }
}
