// What the timeline's chart draws, and what it says of each moment.

import { moment, numberWithin, surprise as surpriseText } from "../format.js";
import { central, extent, padded } from "../statistics.js";

/** With a row of nulls wherever values stopped for a while, so that no line crosses the gap. */
export function withGaps(timeline, longest) {
  const names = ["time", "x", "expected", "low", "high", "surprise"];
  const columns = Object.fromEntries(names.map((name) => [name, []]));
  timeline.time.forEach((time, index) => {
    const before = timeline.time[index - 1];
    if (time - before > longest)
      for (const name of names) columns[name].push(name === "time" ? (time + before) / 2 : null);
    for (const name of names) columns[name].push(timeline[name][index]);
  });
  return columns;
}

export function pictureOf(past, ahead, spans, span, { compared, now }) {
  const known = (values) => values.filter((value) => value !== null);
  // A band may be vast just after a surprise, so only its usual reach sets the scale.
  const edges = known([...past.low, ...past.high]);
  const values = [
    ...known(past.x),
    ...(edges.length ? central(edges, 0.05) : []),
    ...(ahead.expected ?? []),
  ];
  const range = padded(values.length ? extent(values) : [0, 1], 0.06);
  const format = numberWithin(...range);
  const shaded = (stretches, color, label) => {
    const inView = stretches.filter(([from, to]) => to >= span[0] && from <= span[1]);
    return {
      mark: "spans",
      color,
      opacity: 0.14,
      label,
      x: inView.length ? span : [],
      y: [null, null],
      spans: inView.map(([from, to]) => [Math.max(from, span[0]), Math.min(to, span[1])]),
    };
  };
  const flag = (time, color, label) =>
    time !== null &&
    span[0] <= time &&
    time <= span[1] && { mark: "flags", color, label, lineOpacity: 0.8, x: [time], y: [null] };
  const isAlone = (index) => past.x[index - 1] == null && past.x[index + 1] == null;
  const within = (stretches, time) => stretches.some(([from, to]) => from <= time && time <= to);

  function describe(index) {
    if (index >= past.time.length) {
      const [time, low, expected, high] = ["time", "low", "expected", "high"].map(
        (name) => ahead[name][index - past.time.length],
      );
      return `${moment(time)} · forecast ${format(expected)}, 90% from ${format(low)} to ${format(high)}`;
    }
    const [time, x, expected, low, high, surprise] = Object.values(past).map(
      (column) => column[index],
    );
    const parts = [
      moment(time),
      x === null ? "no value" : format(x),
      expected !== null && `expected ${format(expected)}, band ${format(low)} to ${format(high)}`,
      surprise !== null && `surprise ${surpriseText(surprise)}`,
      within(spans.incidents, time) && "in an incident",
      within(spans.silences, time) && "silenced",
    ];
    return parts.filter(Boolean).join(" · ");
  }

  return {
    x: { range: span, time: true },
    y: { range },
    layers: [
      shaded(spans.gaps, "atom", "No data"),
      shaded(spans.silences, "muted", "Silence"),
      shaded(spans.incidents, "alarm", "Incident"),
      edges.length && {
        mark: "band",
        color: "accent",
        opacity: 0.2,
        label: "99% band, as predicted",
        x: past.time,
        low: past.low,
        y: past.high,
      },
      ahead && {
        mark: "band",
        color: "good",
        opacity: 0.18,
        x: ahead.time,
        low: ahead.low,
        y: ahead.high,
      },
      ahead && {
        mark: "line",
        color: "good",
        thickness: 1.5,
        label: "Forecast, with its 90% range",
        x: ahead.time,
        y: ahead.expected,
      },
      { mark: "line", color: "data", thickness: 1.25, label: "Values", x: past.time, y: past.x },
      {
        mark: "dots",
        color: "data",
        radius: 3,
        x: past.time,
        y: past.x.map((value, index) => (isAlone(index) ? value : null)),
      },
      flag(compared, "accent", "Compared moment"),
      flag(now, "atom", "Now"),
    ],
    summary: `Values from ${moment(span[0])}; the latest is ${format(known(past.x).at(-1))}`,
    readout: { x: [...past.time, ...(ahead.time ?? [])], text: describe },
  };
}
