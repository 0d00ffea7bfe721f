interface Moment {
  /** `2024-02-29` */
  readonly date: string;
  /** `13:45:00.5` */
  readonly time: string;
  /** Minutes ahead of UTC, if the text gave a zone. */
  readonly offset?: number;
}

export const MIDNIGHT = '00:00:00';
export const DAY_MS = 86_400_000;

const TIME = /^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:\.(?=\d)(\d{0,6})0*)?)?$/;
const MOMENT = /^(\d{4,6})-(\d\d?)-(\d\d?)(?:[Tt ]([\d:.]+) ?(?:([Zz]|UTC)|([+-])([01]\d)(?::?([0-5]\d))?)?)?$/;
const LAST_YEAR = 275_000;

/** Reads a time of day. Undefined if the text is none, or has digits beyond the microsecond. */
export function parseTime(text: string): string | undefined {
  if (text === '24:00:00') return text;
  const match = TIME.exec(text);
  if (!match) return undefined;
  const [, hours = '', minutes, seconds = '00', digits = ''] = match;
  const fraction = digits.replace(/0+$/, '');
  return `${hours.padStart(2, '0')}:${minutes}:${seconds}${fraction && `.${fraction}`}`;
}

/** Reads an ISO 8601 date, with or without a time and a zone. Undefined if there is no such day. */
export function parseMoment(text: string): Moment | undefined {
  const match = MOMENT.exec(text);
  if (!match) return undefined;
  const [, year = '', month = '', day = '', clock = MIDNIGHT, utc, sign, hours, minutes = '0'] = match;
  const time = parseTime(clock);
  if (!time || !isDay(Number(year), Number(month), Number(day))) return undefined;
  const date = `${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`;
  if (!sign) return { date, time, offset: utc ? 0 : undefined };
  return { date, time, offset: Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) };
}

/** `+02:00` */
export function printOffset(minutes: number): string {
  const twoDigits = (number: number): string => String(number).padStart(2, '0');
  return `${minutes < 0 ? '-' : '+'}${twoDigits(Math.trunc(Math.abs(minutes) / 60))}:${twoDigits(Math.abs(minutes) % 60)}`;
}

function isDay(year: number, month: number, day: number): boolean {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  return year >= 1 && year <= LAST_YEAR && date.getUTCMonth() === month - 1 && date.getUTCDate() === day;
}
