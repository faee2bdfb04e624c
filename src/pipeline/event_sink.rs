//! The warnings of a scan: told as they come, and kept for the report.

use crossbeam_channel::Receiver;

use super::events::Event;

const MOST_WARNINGS: usize = 30;

/// Passes events to the caller, and collects the warnings.
pub struct EventSink<'a> {
    on_event: &'a mut dyn FnMut(&Event),
    /// From the other threads.
    receiver: Receiver<String>,
    warnings: Vec<String>,
}

impl<'a> EventSink<'a> {
    pub fn new(receiver: Receiver<String>, on_event: &'a mut dyn FnMut(&Event)) -> Self {
        Self { on_event, receiver, warnings: Vec::new() }
    }

    pub fn emit(&mut self, event: &Event) {
        (self.on_event)(event);
    }

    /// Passes on the other threads' warnings.
    pub fn forward_warnings(&mut self) {
        while let Ok(warning) = self.receiver.try_recv() {
            self.warn(warning);
        }
    }

    pub fn warn(&mut self, warning: String) {
        if self.warnings.len() <= MOST_WARNINGS && !self.warnings.contains(&warning) {
            let warning =
                if self.warnings.len() < MOST_WARNINGS { warning } else { "Further warnings are left out.".into() };
            self.warn_always(warning);
        }
    }

    /// A warning that no number of others may hide.
    pub fn warn_always(&mut self, warning: String) {
        self.warnings.push(warning.clone());
        self.emit(&Event::Warning(warning));
    }

    pub fn into_warnings(self) -> Vec<String> {
        self.warnings
    }
}
