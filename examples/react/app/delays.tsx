import type { ReactElement } from 'react';
import { useDelaysQuery } from '../hooks.generated.js';
import { BarChart } from './bar-chart.js';
import { Failure } from './failure.js';
import { formatNumber, formatTimestamp } from './format.js';

export function Delays({ airport }: { readonly airport: string }): ReactElement {
  const [{ data, error, fetching }] = useDelaysQuery({ variables: { airport } });
  const all = data?.all.aggregate;
  const late = data?.late.aggregate?.count ?? 0;
  const figures = all && {
    Departures: formatNumber(all.count),
    Destinations: formatNumber(all.destinations),
    'Mean delay': `${formatNumber(Number(all.avg?.delay), 1)} min`,
    'On time': `${formatNumber(100 - (100 * late) / all.count, 1)}%`,
  };
  const bars = (data?.weeks ?? []).map(({ key, aggregate }) => ({
    label: key.date ? formatTimestamp(key.date, { month: 'short', day: 'numeric' }) : '',
    value: Number(aggregate.avg?.delay),
  }));

  return (
    <section className="delays" aria-label="Delays" aria-busy={fetching}>
      <dl>
        {Object.entries(figures ?? {}).map(([name, figure]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{figure}</dd>
          </div>
        ))}
      </dl>
      <div>
        <h2>
          Mean delay by week <small>in minutes</small>
        </h2>
        <Failure error={error} />
        <BarChart title="Mean delay by week" bars={bars} />
      </div>
    </section>
  );
}
