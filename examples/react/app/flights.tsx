import { type ReactElement, useState } from 'react';
import { type FlightsQuery, type FlightsQueryVariables, useFlightsQuery } from '../hooks.generated.js';
import { Failure } from './failure.js';
import { formatNumber, formatTimestamp } from './format.js';

const PAGE_SIZE = 8;

export function Flights({ airport }: { readonly airport: string }): ReactElement {
  const [view, setView] = useState({ city: '', lateOnly: false, offset: 0 });
  const { city, lateOnly, offset } = view;
  const change = (changes: Partial<typeof view>): void => setView({ ...view, offset: 0, ...changes });

  const where: FlightsQueryVariables['where'] = {
    origin: { _eq: airport },
    ...(lateOnly && { late: { _eq: true } }),
    ...(city && { destination_airport: { city: { _ilike: `%${city.replace(/[%_\\]/g, '\\$&')}%` } } }),
  };
  const [{ data, error, fetching }] = useFlightsQuery({ variables: { where, limit: PAGE_SIZE, offset } });
  const total = data?.flights_aggregate.aggregate?.count ?? 0;
  const end = Math.min(offset + PAGE_SIZE, total);

  return (
    <section className="flights" aria-label="Flights" aria-busy={fetching}>
      <div className="toolbar">
        <h2>Flights</h2>
        <label>
          <input type="checkbox" checked={lateOnly} onChange={({ target }) => change({ lateOnly: target.checked })} />
          Late only
        </label>
        <input
          type="search"
          aria-label="Destination city"
          placeholder="Destination city"
          value={city}
          onChange={({ target }) => change({ city: target.value })}
        />
      </div>
      <Failure error={error} />
      <table>
        <thead>
          <tr>
            <th>Departure</th>
            <th>Destination</th>
            <th>Miles</th>
            <th>Delay</th>
          </tr>
        </thead>
        <tbody>
          {data?.flights.map((flight, index) => (
            <Flight key={index} {...flight} />
          ))}
        </tbody>
      </table>
      <nav className="toolbar">
        <output>
          {total > 0
            ? `${formatNumber(offset + 1)}–${formatNumber(end)} of ${formatNumber(total)}`
            : data && 'No flights match'}
        </output>
        <button type="button" disabled={offset === 0} onClick={() => change({ offset: offset - PAGE_SIZE })}>
          Previous
        </button>
        <button type="button" disabled={end >= total} onClick={() => change({ offset: end })}>
          Next
        </button>
      </nav>
    </section>
  );
}

function Flight({
  date,
  delay,
  late,
  distance,
  destination_airport: to,
}: FlightsQuery['flights'][number]): ReactElement {
  return (
    <tr>
      <td>
        {formatTimestamp(date, {
          month: 'short',
          day: 'numeric',
          hour: '2-digit',
          minute: '2-digit',
          hourCycle: 'h23',
        })}
      </td>
      <td>
        <b>{to.iata}</b> {to.city}, {to.state}
      </td>
      <td>{formatNumber(distance)}</td>
      <td>
        <span className={late ? 'pill late' : 'pill'}>{late ? `${delay} min late` : 'On time'}</span>
      </td>
    </tr>
  );
}
