//! An experiment's figures, as Markdown and as a plot.

use plotters::prelude::*;

pub struct Table {
    /// A word for file names.
    pub name: &'static str,
    row_title: &'static str,
    unit: &'static str,
    columns: Vec<String>,
    pub(super) rows: Vec<(String, Vec<f64>)>,
}

impl Table {
    pub(super) fn new(
        name: &'static str,
        row_title: &'static str,
        unit: &'static str,
        columns: impl Iterator<Item = String>,
    ) -> Self {
        Self { name, row_title, unit, columns: columns.collect(), rows: Vec::new() }
    }

    pub fn markdown(&self) -> String {
        let line = |first: &str, rest: Vec<String>| format!("| {first} | {} |\n", rest.join(" | "));
        let rows = self
            .rows
            .iter()
            .map(|(label, values)| line(label, values.iter().map(|value| format!("{value:.2}")).collect()));
        let head = line(self.row_title, self.columns.clone()) + &line("---", vec!["---:".into(); self.columns.len()]);
        format!("{}:\n\n{head}{}", self.unit, rows.collect::<String>())
    }

    /// A line for each column, on a logarithmic scale.
    pub fn svg(&self) -> Result<String, Box<dyn std::error::Error>> {
        let values = || self.rows.iter().flat_map(|row| &row.1).map(|value| value.max(1e-3));
        let range = values().fold(f64::MAX, f64::min) / 1.3..values().fold(0.0, f64::max) * 1.3;
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (720, 420)).into_drawing_area();
        area.fill(&WHITE)?;
        let last = self.rows.len() as f64 - 1.0;
        let mut chart = ChartBuilder::on(&area)
            .margin(16)
            .x_label_area_size(45)
            .y_label_area_size(65)
            .build_cartesian_2d(-0.3..last + 0.3, range.log_scale())?;
        let label = |x: &f64| {
            self.rows
                .get(x.round() as usize)
                .filter(|_| (x - x.round()).abs() < 0.01)
                .map_or_else(String::new, |row| row.0.clone())
        };
        chart
            .configure_mesh()
            .disable_x_mesh()
            .x_label_formatter(&label)
            .x_desc(self.row_title)
            .y_desc(self.unit)
            .label_style(("sans-serif", 16))
            .draw()?;
        for (column, name) in self.columns.iter().enumerate() {
            let style = Palette99::pick([0, 1, 3, 4, 5, 12, 14][column % 7]).stroke_width(2);
            let points = self.rows.iter().zip(0..).map(|(row, x)| (f64::from(x), row.1[column].max(1e-3)));
            chart
                .draw_series(LineSeries::new(points, style).point_size(3))?
                .label(name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
        }
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::UpperLeft)
            .label_font(("sans-serif", 16))
            .background_style(WHITE.mix(0.8))
            .draw()?;
        area.present()?;
        drop((chart, area));
        Ok(svg)
    }
}
