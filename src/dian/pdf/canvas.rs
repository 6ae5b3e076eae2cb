//! Letter-size pages to draw on, measured in points from the top left corner.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use pdf_writer::{Content, Filter, Pdf, Rect, Ref, Str, TextStr};

use super::fonts::Font;

const WIDTH: f32 = 612.0;
const HEIGHT: f32 = 792.0;

/// Red, green and blue.
pub type Ink = [f32; 3];

#[derive(Clone, Copy)]
pub struct Style {
    pub size: f32,
    pub is_bold: bool,
    pub ink: Ink,
}

pub struct Canvas {
    pub pages: Vec<Content>,
    /// The index of the page being drawn.
    pub page: usize,
    fonts: [Font; 2],
}

impl Canvas {
    pub fn new() -> anyhow::Result<Self> {
        let fonts = [
            Font::new("LEGAJO+DejaVuSansCondensed", dejavu::sans_condensed::regular())?,
            Font::new("LEGAJO+DejaVuSansCondensed-Bold", dejavu::sans_condensed::bold())?,
        ];
        Ok(Self { pages: vec![Content::new()], page: 0, fonts })
    }

    pub fn add_page(&mut self) {
        self.page = self.pages.len();
        self.pages.push(Content::new());
    }

    pub fn width(&mut self, text: &str, style: Style) -> f32 {
        self.fonts[usize::from(style.is_bold)].width(text, style.size)
    }

    pub fn text(&mut self, x: f32, baseline: f32, text: &str, style: Style) {
        let font = &mut self.fonts[usize::from(style.is_bold)];
        let [red, green, blue] = style.ink;
        let page = self.pages[self.page].set_fill_rgb(red, green, blue).begin_text().set_font(font.name, style.size);
        page.next_line(x, HEIGHT - baseline).show(Str(&font.encode(text))).end_text();
    }

    /// Ends the text at `right`, and shrinks it if it is wider than `room`.
    pub fn text_to(&mut self, right: f32, room: f32, baseline: f32, text: &str, style: Style) {
        let natural = self.width(text, style);
        let scale = (room / natural).min(1.0);
        self.text(right - natural * scale, baseline, text, Style { size: style.size * scale, ..style });
    }

    /// Each box is x, y, width and height. They are filled as one shape, so no seam shows between neighbours.
    pub fn fill(&mut self, [red, green, blue]: Ink, boxes: impl IntoIterator<Item = [f32; 4]>) {
        let page = self.pages[self.page].set_fill_rgb(red, green, blue);
        for [x, y, width, height] in boxes {
            page.rect(x, HEIGHT - y - height, width, height);
        }
        page.fill_nonzero();
    }

    pub fn finish(self, title: &str) -> anyhow::Result<Vec<u8>> {
        let (mut pdf, mut next) = (Pdf::new(), Ref::new(1));
        let [catalog, tree, information] = [(); 3].map(|()| next.bump());
        pdf.catalog(catalog).pages(tree).lang(TextStr("es-CO"));
        pdf.document_info(information).title(TextStr(title)).producer(TextStr("Legajo"));
        let mut fonts = Vec::new();
        for font in &self.fonts {
            fonts.push((font.name, font.embed(&mut pdf, &mut next)?));
        }
        let mut pages = Vec::new();
        for content in self.pages {
            let (id, stream) = (next.bump(), next.bump());
            pdf.stream(stream, &deflate(&content.finish())?).filter(Filter::FlateDecode);
            let mut page = pdf.page(id);
            page.parent(tree).media_box(Rect::new(0.0, 0.0, WIDTH, HEIGHT)).contents(stream);
            page.resources().fonts().pairs(fonts.iter().copied());
            pages.push(id);
        }
        pdf.pages(tree).count(i32::try_from(pages.len())?).kids(pages);
        Ok(pdf.finish())
    }
}

pub fn deflate(bytes: &[u8]) -> std::io::Result<Vec<u8>> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes)?;
    encoder.finish()
}
