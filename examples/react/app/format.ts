const LOCALE = 'en-US';

export function formatNumber(value: number, decimals = 0): string {
  return value.toLocaleString(LOCALE, { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

/** A `timestamp` has no zone. Reading and showing it as UTC keeps the browser's zone out of it. */
export function formatTimestamp(timestamp: string, parts: Intl.DateTimeFormatOptions): string {
  return new Date(`${timestamp}Z`).toLocaleString(LOCALE, { ...parts, timeZone: 'UTC' });
}

export function formatInstant(timestamptz: string): string {
  return new Date(timestamptz).toLocaleTimeString(LOCALE, { timeStyle: 'short' });
}
