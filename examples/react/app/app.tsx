import { type ReactElement, useState } from 'react';
import { useBusiestAirportsQuery } from '../hooks.generated.js';
import { Delays } from './delays.js';
import { Failure } from './failure.js';
import { Flights } from './flights.js';
import { Notes } from './notes.js';

export function App(): ReactElement {
  const [{ data, error }] = useBusiestAirportsQuery();
  const [chosen, choose] = useState<string>();
  const airports = data?.airports ?? [];
  const airport = airports.find(({ iata }) => iata === chosen) ?? airports[0];

  return (
    <>
      <header>
        <span className="code">{airport?.iata}</span>
        <div>
          <h1>{airport?.name ?? 'Departures'}</h1>
          <p>Departures from January to June 2001, out of three million flights</p>
        </div>
        <select aria-label="Airport" value={airport?.iata} onChange={({ target }) => choose(target.value)}>
          {airports.map(({ iata, city, state }) => (
            <option key={iata} value={iata}>
              {iata} · {city}, {state}
            </option>
          ))}
        </select>
      </header>
      <Failure error={error} />
      {airport && (
        <main>
          <Delays airport={airport.iata} />
          <Flights key={`flights ${airport.iata}`} airport={airport.iata} />
          <Notes key={`notes ${airport.iata}`} airport={airport.iata} />
        </main>
      )}
    </>
  );
}
