const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;

/** The start of the unit that holds a date, timestamp or instant, in the same form. */
export function truncate(text: string, { kind, unit, zone }: { kind: string; unit: string; zone: string }): string {
  const offsetAt = (time: number) => (kind === 'timestamptz' ? zoneOffset(zone, time) : 0);
  const time = Date.parse(kind === 'date' ? text : `${text.slice(0, 19)}Z`);
  const start = startOf(unit, new Date(time + offsetAt(time)));
  // An hour keeps the offset of its instant. A longer unit may have begun before the clocks changed.
  const guess = start - offsetAt(time);
  const result = new Date(unit === 'hour' || unit === 'minute' ? guess : start - offsetAt(guess)).toISOString();
  return kind === 'date' ? result.slice(0, 10) : `${result.slice(0, 19)}${kind === 'timestamptz' ? '+00:00' : ''}`;
}

function startOf(unit: string, local: Date): number {
  const [year, month] = [local.getUTCFullYear(), local.getUTCMonth()];
  const floor = (length: number) => Math.floor(local.getTime() / length) * length;
  const starts: Record<string, number> = {
    year: Date.UTC(year, 0),
    quarter: Date.UTC(year, month - (month % 3)),
    month: Date.UTC(year, month),
    week: floor(DAY) - ((local.getUTCDay() + 6) % 7) * DAY,
    day: floor(DAY),
    hour: floor(60 * MINUTE),
    minute: floor(MINUTE),
  };
  return starts[unit];
}

function zoneOffset(timeZone: string, time: number): number {
  const name = new Date(time).toLocaleString('en', { timeZone, timeZoneName: 'longOffset' });
  const [, sign = '+', hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(name) ?? [];
  return Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) * MINUTE;
}
