//! A word in letters large enough to read from in front of the camera.

use console::{Color, Style, Term};

use super::terminal::say;
use crate::fusion::Tracking;
use crate::pipeline::{Cue, Progress};

/// Letters of three by five dots, a row to each octal digit.
const FONT: [(char, u16); 25] = [
    ('%', 0o51245),
    ('0', 0o75557),
    ('1', 0o26227),
    ('2', 0o71747),
    ('3', 0o71717),
    ('4', 0o55711),
    ('5', 0o74717),
    ('6', 0o74757),
    ('7', 0o71111),
    ('8', 0o75757),
    ('9', 0o75717),
    ('A', 0o25755),
    ('D', 0o65556),
    ('E', 0o74647),
    ('F', 0o74644),
    ('G', 0o74557),
    ('H', 0o55755),
    ('L', 0o44447),
    ('N', 0o75555),
    ('O', 0o75557),
    ('R', 0o65655),
    ('S', 0o34216),
    ('T', 0o72222),
    ('W', 0o55775),
    ('Y', 0o55222),
];
/// A status stays for at least this many frames, so that it does not flicker.
const STEADY: usize = 8;

/// The lines at the foot of the terminal. Anywhere else, each new word is one plain line.
pub struct Banner {
    terminal: Term,
    word: String,
    lines: usize,
    since: usize,
}

impl Banner {
    pub fn new() -> Self {
        Self { terminal: Term::stderr(), word: String::new(), lines: 0, since: 0 }
    }

    pub fn count(&mut self, seconds: u64) {
        self.show(&seconds.to_string(), "", Color::Blue);
    }

    /// Shows how a scan is going, for a camera that works well within `range`.
    pub fn status(&mut self, progress: &Progress, range: [f32; 2]) {
        let is_over = matches!(progress.cue, Cue::Complete | Cue::Left);
        if progress.frame >= self.since + STEADY || self.word.is_empty() || is_over {
            let (word, advice, colour) = status(progress, range);
            self.since = if self.word == word { self.since } else { progress.frame };
            self.show(&word, advice, colour);
        }
    }

    fn show(&mut self, word: &str, advice: &str, colour: Color) {
        if self.word == word {
            return;
        }
        self.clear();
        self.word = word.into();
        if !self.terminal.is_term() {
            return say(format!("{word} {advice}").trim_end());
        }
        let style = Style::new().for_stderr().white().bright().bg(colour);
        let width = usize::from(self.terminal.size().1).max(2) - 1;
        let rows = large(word, (width / (8 * word.len())).clamp(1, 3));
        let lines: Vec<&str> = [""].into_iter().chain(rows.iter().map(String::as_str)).chain(["", advice]).collect();
        lines.iter().for_each(|line| say(style.apply_to(format!("{line:^width$.width$}"))));
        // The bell reaches someone whose back is turned.
        self.terminal.write_str(if [Color::Red, Color::Cyan].contains(&colour) { "\x07" } else { "" }).ok();
        self.lines = lines.len();
    }

    /// Makes room for other output. The next status is drawn anew.
    pub fn clear(&mut self) {
        if self.lines > 0 {
            self.terminal.clear_last_lines(std::mem::take(&mut self.lines)).ok();
            self.word.clear();
        }
    }
}

impl Drop for Banner {
    fn drop(&mut self) {
        self.clear();
    }
}

fn status(progress: &Progress, [near, far]: [f32; 2]) -> (String, &'static str, Color) {
    let (word, advice, colour) = match (progress.cue, progress.distance, progress.tracking) {
        (Cue::Complete, ..) => ("DONE", "The turn is complete.", Color::Cyan),
        (Cue::Left, ..) => ("GONE", "You have left before the turn was complete.", Color::Cyan),
        (Cue::Waiting, ..) => ("READY", "Stand in view for a second, and then turn slowly.", Color::Blue),
        (_, Some(distance), _) if distance < near => ("TOO NEAR", "Step back.", Color::Magenta),
        (Cue::HeadCutOff, ..) => ("HEAD", "Your head is cut off. Step back.", Color::Magenta),
        (Cue::FeetCutOff, ..) => ("FEET", "Your feet are cut off. Step back, or turn on for a bust.", Color::Magenta),
        (_, Some(distance), _) if distance > far => ("TOO FAR", "Step closer.", Color::Magenta),
        (.., Tracking::Weak) => ("SLOW", "Move more slowly.", Color::Yellow),
        (.., Tracking::Lost) => ("LOST", "Hold your pose, and turn more slowly.", Color::Red),
        (.., Tracking::Good) => {
            let tenths = (10.0 * progress.turned).min(9.0) as u32;
            return (format!("GOOD {}%", 10 * tenths), "Keep turning slowly.", Color::Green);
        }
    };
    (word.into(), advice, colour)
}

/// The rows of a word with each dot `scale` rows high.
fn large(word: &str, scale: usize) -> Vec<String> {
    let dots = |letter: char| FONT.iter().find(|entry| entry.0 == letter).map_or(0, |entry| entry.1);
    let row = |row: usize| {
        let line = word.chars().flat_map(|letter| {
            (0..4).map(move |column| column < 3 && dots(letter) >> (14 - 3 * row - column) & 1 == 1)
        });
        line.map(|is_set| if is_set { "██" } else { "  " }.repeat(scale)).collect()
    };
    (0..5 * scale).map(|at| row(at / scale)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distance_comes_before_tracking_and_every_word_can_be_drawn() {
        let word = |cue, distance, tracking| {
            status(
                &Progress { frame: 0, tracking, residual: 0.0, inliers: 0.0, distance, turned: 0.47, cue },
                [0.6, 3.0],
            )
            .0
        };
        let words = [
            word(Cue::HeadCutOff, Some(0.5), Tracking::Good),
            word(Cue::Turning, Some(3.5), Tracking::Lost),
            word(Cue::Turning, Some(2.0), Tracking::Good),
            word(Cue::Turning, Some(2.0), Tracking::Weak),
            word(Cue::Turning, None, Tracking::Lost),
        ];
        assert_eq!(words, ["TOO NEAR", "TOO FAR", "GOOD 40%", "SLOW", "LOST"]);
        let cues = [Cue::Waiting, Cue::HeadCutOff, Cue::FeetCutOff, Cue::Complete, Cue::Left];
        let cued = cues.map(|cue| word(cue, Some(2.0), Tracking::Lost));
        assert_eq!(cued, ["READY", "HEAD", "FEET", "DONE", "GONE"]);
        let words = [words, cued].concat();
        assert!(words.concat().chars().all(|letter| letter == ' ' || FONT.iter().any(|entry| entry.0 == letter)));
        assert_eq!(large("L", 1), ["██      ", "██      ", "██      ", "██      ", "██████  "]);
    }
}
