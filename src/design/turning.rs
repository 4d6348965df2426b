//! Keeps a design that sees only one sample ahead from leaning on a limit: an input that the [`SafetyFilter`] holds back goes
//! the other way for a while. About a centred input, a design and its mirror image tell equally much.

use super::safety::{InputTrail, SafetyFilter};
use crate::solve::Vector;

/// For how many samples an input stays turned.
const SAMPLES: i8 = 12;
/// An input is held back if it gets less than this share of the move that `rate` would allow.
const BLOCKED: f64 = 0.5;

/// The admitted input for `wanted`. `turns` counts down each input's samples on the side of its sign.
pub fn admit(turns: &mut [i8], safety: &SafetyFilter, trail: &InputTrail, wanted: &Vector) -> Vector {
    let turned = |turns: &[i8]| {
        wanted.map_with_location(|a, _, value| if turns[a] == 0 { value } else { value.copysign(turns[a].into()) })
    };
    let asked = turned(turns);
    let (admitted, rest) = (safety.admit(trail, asked.clone()), safety.rest(trail));
    let mut is_blocked = false;
    for (a, turn) in turns.iter_mut().enumerate() {
        *turn -= turn.signum();
        let possible = asked[a].max(trail.last[a] - safety.steps[a]).min(trail.last[a] + safety.steps[a]) - rest[a];
        if possible * asked[a] > 0.0 && (admitted[a] - rest[a]) / possible < BLOCKED {
            (*turn, is_blocked) = (if asked[a] > 0.0 { -SAMPLES } else { SAMPLES }, true);
        }
    }
    if is_blocked { safety.admit(trail, turned(turns)) } else { admitted }
}
