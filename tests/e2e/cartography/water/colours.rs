//! Tells water from land in a picture.

pub fn is_blue([red, green, blue]: [u8; 3]) -> bool {
    blue.saturating_sub(green) > 20 && green > red
}

pub fn is_land([red, green, blue]: [u8; 3]) -> bool {
    red.max(green) > blue
}

pub fn brightness(colour: [u8; 3]) -> u32 {
    colour.map(u32::from).iter().sum()
}
