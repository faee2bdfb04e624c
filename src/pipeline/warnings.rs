//! The warnings of a scan: told as they come, and kept for the report.

use crossbeam_channel::Receiver;

use super::events::Event;

const MOST_WARNINGS: usize = 30;

/// The way from a scan to whoever runs it.
pub struct Herald<'a> {
    on_event: &'a mut dyn FnMut(&Event),
    /// From the other threads.
    inbox: Receiver<String>,
    warnings: Vec<String>,
}

impl<'a> Herald<'a> {
    pub fn new(inbox: Receiver<String>, on_event: &'a mut dyn FnMut(&Event)) -> Self {
        Self { on_event, inbox, warnings: Vec::new() }
    }

    pub fn tell(&mut self, event: &Event) {
        (self.on_event)(event);
    }

    /// Passes on the other threads' warnings.
    pub fn relay(&mut self) {
        while let Ok(warning) = self.inbox.try_recv() {
            self.warn(warning);
        }
    }

    pub fn warn(&mut self, warning: String) {
        if self.warnings.len() <= MOST_WARNINGS && !self.warnings.contains(&warning) {
            let warning =
                if self.warnings.len() < MOST_WARNINGS { warning } else { "Further warnings are left out.".into() };
            self.announce(warning);
        }
    }

    /// A warning that no number of others may hide.
    pub fn announce(&mut self, warning: String) {
        self.warnings.push(warning.clone());
        self.tell(&Event::Warning(warning));
    }

    pub fn into_warnings(self) -> Vec<String> {
        self.warnings
    }
}
