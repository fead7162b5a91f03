// Draws one series as bars or as an area. Positions are percentages, so a plot fits any width without being drawn
// again. The pointer or the arrow keys pick a point, and the line below the plot says it in words.
import { type Child, el, h, redraw, svg } from './dom.js';
import type { Scale } from './scales.js';

export interface Point {
  /** Only for an area, where the points need not be evenly spread. */
  x?: number;
  y: number;
  text: string;
  /** A bar that is drawn paler. */
  isMinor?: boolean;
  /** It gets a red mark. */
  isFlagged?: boolean;
  open?: () => void;
}

export interface Plot {
  /** Names it among all the plots. */
  key: string;
  title: string;
  shape: 'bars' | 'area';
  scale: Scale;
  points: Point[];
  /** The labels at the two ends of the horizontal axis. */
  ends: [string, string];
  /** What it says while no point is picked. */
  summary: string;
  legend?: [kind: 'major' | 'minor' | 'flag', text: string][];
}

// In percent of the plot, so that a few bars are not slabs, and a day with nothing to show is still seen.
const WIDEST_BAR = 7;
const LOWEST_BAR = 1.2;

let picked: { key: string; index: number } | undefined;

const percent = (value: number): string => `${value.toFixed(2)}%`;

function positionsOf({ shape, points }: Plot): number[] {
  if (shape === 'bars' || points.length === 1) return points.map((_, index) => (100 * (index + 0.5)) / points.length);
  const xs = points.map(({ x }, index) => x ?? index);
  const first = Math.min(...xs);
  const length = Math.max(...xs) - first || 1;
  return xs.map((x) => (100 * (x - first)) / length);
}

function bars(points: Point[], places: { x: number; height: number }[]): Child {
  const width = Math.min(WIDEST_BAR, 75 / points.length);
  return places.map(({ x, height: exact }, index) => {
    const height = Math.max(LOWEST_BAR, exact);
    const isPale = exact === 0 || points[index]?.isMinor;
    const box = { x: percent(x - width / 2), y: percent(100 - height), width: percent(width), height: percent(height) };
    return svg(isPale ? 'rect.minor' : 'rect.major', { ...box, rx: 1.5 });
  });
}

function area(places: { x: number; height: number }[]): Child {
  const line = places.map(({ x, height }) => `${x.toFixed(2)},${(100 - height).toFixed(2)}`).join(' ');
  const shapes = [svg('polygon.under', { points: `0,100 ${line} 100,100` }), svg('polyline.line', { points: line })];
  return svg('svg', { viewBox: '0 0 100 100', preserveAspectRatio: 'none' }, shapes);
}

function handlers(
  { key, points }: Plot,
  positions: number[],
  index: number | undefined,
): Record<string, (event: Event) => void> {
  const pick = (next: number | undefined): void => {
    if (next === index) return;
    picked = next === undefined ? undefined : { key, index: next };
    redraw();
  };
  const nearest = (event: Event): number => {
    const { left, width } = (event.currentTarget as Element).getBoundingClientRect();
    const x = (100 * ((event as PointerEvent).clientX - left)) / width;
    const distances = positions.map((position) => Math.abs(position - x));
    return distances.indexOf(Math.min(...distances));
  };
  const onkeydown = (event: Event): void => {
    const last = points.length - 1;
    const moves: Record<string, number> = {
      ArrowLeft: (index ?? last + 1) - 1,
      ArrowRight: (index ?? -1) + 1,
      Home: 0,
      End: last,
    };
    const { key: pressed } = event as KeyboardEvent;
    const move = moves[pressed];
    if (move === undefined && pressed !== 'Enter') return;
    event.preventDefault();
    if (move !== undefined) pick(Math.max(0, Math.min(last, move)));
    else if (index !== undefined) points[index]?.open?.();
  };
  const onclick = (event: Event): void => {
    const clicked = nearest(event);
    pick(clicked);
    points[clicked]?.open?.();
  };
  return {
    onkeydown,
    onclick,
    onpointermove: (event) => pick(nearest(event)),
    onpointerleave: () => pick(undefined),
  };
}

export function plotNote(title: string, note: Child): Child {
  return h('figure.plot', { 'data-key': title }, el('figcaption', el('strong', title)), el('div.no-plot', note));
}

export function plot(spec: Plot): Child {
  const { key, title, shape, scale, points, ends, summary, legend = [] } = spec;
  const top = scale.roundUp(Math.max(...points.map(({ y }) => y)));
  const positions = positionsOf(spec);
  const places = points.map(({ y }, index) => ({ x: positions[index] ?? 0, height: (100 * y) / top }));
  const index = picked?.key === key && picked.index < points.length ? picked.index : undefined;
  const rule = (kind: string, x: number): Child =>
    svg(`line.${kind}`, { x1: percent(x), x2: percent(x), y1: 0, y2: '100%' });
  const grid = ['0%', '50%', '100%'].map((y) => svg('line.grid', { x1: 0, x2: '100%', y1: y, y2: y }));
  const flagged = places.filter((_, at) => points[at]?.isFlagged);
  const flags = flagged.map(({ x }) => [rule('flag', x), svg('circle.flag', { cx: percent(x), cy: 0, r: 3.5 })]);
  const cursor = index === undefined ? undefined : positions[index];
  const drawing = svg(
    'svg',
    { 'aria-hidden': 'true' },
    svg('g', {}, grid),
    svg('g', {}, shape === 'area' && points.length > 1 ? area(places) : bars(points, places)),
    svg('g', {}, flags),
    cursor !== undefined && rule('cursor', cursor),
  );
  const keys = legend.map(([kind, text]) => el('span.key', el(`span.swatch.${kind}`), text));
  const label = `${title}. ${summary} The arrow keys read its values.`;
  return h(
    'figure.plot',
    { 'data-key': title },
    el('figcaption', el('strong', title), el('span.legend', keys)),
    h(
      'div.heights',
      { 'aria-hidden': 'true' },
      [top, top / 2, 0].map((value) => el('span', value > 0 ? scale.format(value) : '0')),
    ),
    h('div.canvas', { tabindex: 0, role: 'group', 'aria-label': label, ...handlers(spec, positions, index) }, drawing),
    h(
      'div.ends',
      { 'aria-hidden': 'true' },
      ends.map((end) => el('span', end)),
    ),
    h('p.readout', { 'aria-live': 'polite' }, index === undefined ? summary : points[index]?.text),
  );
}
