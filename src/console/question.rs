//! A page that says what an action will do, and asks first.

use signet_base::error::Result;
use signet_model::fields::Fields;
use signet_pages::{Answer, Filled, Visit};

use crate::editor::Editor;
use crate::fields::{Layout, NO_FIELDS};
use crate::frame::{Area, Frame, done};
use crate::parts::Notice;

pub struct Question<'a> {
    visit: &'a Visit,
    area: Area,
    /// Of the button's label, and of the texts `key-title` and `key-text`, in which `subject` is the `$value`.
    key: &'a str,
    subject: &'a str,
    /// Where either answer leads.
    back: String,
    onward: Option<&'a str>,
    layout: &'a Layout,
    dangerous: bool,
    warning: Option<String>,
}

impl<'a> Question<'a> {
    pub fn new(visit: &'a Visit, area: Area, key: &'a str, subject: &'a str, back: impl Into<String>) -> Self {
        let back = back.into();
        Self { visit, area, key, subject, back, onward: None, layout: &NO_FIELDS, dangerous: true, warning: None }
    }

    /// What a yes means for this subject in particular.
    pub fn warning(self, warning: Option<String>) -> Self {
        Self { warning, ..self }
    }

    pub fn harmless(self) -> Self {
        Self { dangerous: false, ..self }
    }

    pub fn fields(self, layout: &'a Layout) -> Self {
        Self { layout, ..self }
    }

    /// A yes leads to the area's list, because what the question came from is gone.
    pub fn deleting(self) -> Self {
        Self { onward: Some(self.area.path), ..self }
    }

    /// Asks, or acts on the answer and leads on with `notice`.
    pub async fn ask<T, F: Future<Output = Result<T>>>(
        self,
        mut posted: Option<Filled>,
        notice: &str,
        act: impl FnOnce(Fields) -> F,
    ) -> Answer {
        match self.layout.submit(self.visit, &mut posted, act).await? {
            Some(_) => Ok(done(self.visit, self.onward.unwrap_or(&self.back), notice)),
            None => self.show(posted),
        }
    }

    pub fn show(self, posted: Option<Filled>) -> Answer {
        let text = |part| self.visit.t_with(format!("{}-{part}", self.key), self.subject);
        let editor = Editor::new(self.visit, self.layout, posted.unwrap_or_default(), self.key);
        let editor = editor.task(text("text"), self.dangerous).cancel(&self.back);
        let warning = self.warning.clone().map(|text| Notice { class: "warn", text });
        Frame::new(self.visit, self.area, text("title")).with_some(warning).form(editor).show()
    }
}
