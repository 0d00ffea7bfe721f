import type { ReactElement } from 'react';
import { formatNumber } from './format.js';

interface Bar {
  readonly label: string;
  readonly value: number;
}

const WIDTH = 940;
const HEIGHT = 200;
const MARGIN = { top: 20, bottom: 26, left: 26 };
const TICK = 5;
const LABEL_EVERY = 3;

export function BarChart({ title, bars }: { readonly title: string; readonly bars: readonly Bar[] }): ReactElement {
  const values = bars.map(({ value }) => value);
  const peak = Math.max(...values);
  const low = Math.floor(Math.min(0, ...values) / TICK) * TICK;
  const high = Math.ceil(Math.max(TICK, peak) / TICK) * TICK;
  const ticks = Array.from({ length: (high - low) / TICK + 1 }, (_, index) => low + index * TICK);
  const y = (value: number): number =>
    MARGIN.top + ((high - value) / (high - low)) * (HEIGHT - MARGIN.top - MARGIN.bottom);
  const step = (WIDTH - MARGIN.left) / bars.length;

  return (
    <svg viewBox={`0 0 ${WIDTH} ${HEIGHT}`} role="img" aria-label={title}>
      {ticks.map((tick) => (
        <g key={tick} transform={`translate(0 ${y(tick)})`}>
          <line x1={MARGIN.left} x2={WIDTH} />
          <text x={MARGIN.left / 2 - 4} y={4}>
            {tick}
          </text>
        </g>
      ))}
      {bars.map(({ label, value }, index) => (
        <g
          key={label}
          className={value === peak ? 'bar peak' : 'bar'}
          transform={`translate(${MARGIN.left + (index + 0.5) * step} 0)`}
        >
          <rect
            x={-0.36 * step}
            y={y(Math.max(0, value))}
            width={0.72 * step}
            height={Math.abs(y(value) - y(0))}
            rx={3}
          >
            <title>{`${label}: ${formatNumber(value, 1)}`}</title>
          </rect>
          <text className="value" y={y(Math.max(0, value)) - 6}>
            {formatNumber(value, 1)}
          </text>
          {index % LABEL_EVERY === 0 && <text y={HEIGHT - 6}>{label}</text>}
        </g>
      ))}
    </svg>
  );
}
