import { ArgumentError } from '../errors/errors.ts';
import { isDate } from '../errors/kinds.ts';

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const TIME = '(?<hour>\\d\\d):(?<minute>\\d\\d):(?<second>\\d\\d)';
const IMF_OR_RFC850 = new RegExp(
  `^[a-z]{3,9}, (?<day>\\d\\d?)[ -](?<month>[a-z]{3})[ -](?<year>\\d{4}|\\d\\d) ${TIME} (?:GMT|UTC)$`,
  'i',
);
const ASCTIME = new RegExp(`^[a-z]{3} (?<month>[a-z]{3})  ?(?<day>\\d\\d?) ${TIME} (?<year>\\d{4})$`, 'i');

/** Reads the three forms of `HTTP-date` (RFC 9110 section 5.6.7). `Date.parse` would also take "1" or "foo 2". */
export function parseHttpDate(value: string | undefined): Date | undefined {
  const parts = value === undefined ? undefined : (IMF_OR_RFC850.exec(value) ?? ASCTIME.exec(value))?.groups;
  if (parts === undefined) return undefined;
  const month = MONTHS.indexOf(parts.month.toLowerCase());
  const [day, hour, minute, second] = [parts.day, parts.hour, parts.minute, parts.second].map(Number);
  let year = Number(parts.year);
  if (parts.year.length === 2) year += year + 2000 > new Date().getUTCFullYear() + 50 ? 1900 : 2000;
  // `Date.UTC` would move the years below 100 into the 1900s.
  const date = new Date(0);
  date.setUTCFullYear(year, month, day);
  date.setUTCHours(hour, minute, Math.min(second, 59));
  return month >= 0 && date.getUTCDate() === day && minute < 60 && second <= 60 ? date : undefined;
}

export function formatHttpDate(date: Date): string {
  if (!isDate(date) || Number.isNaN(date.getTime())) throw new ArgumentError('Expected a valid Date');
  return date.toUTCString();
}

let cachedSecond = 0;
let cachedDate = '';

/** The value for a Date header, formatted once a second. */
export function currentHttpDate(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== cachedSecond) {
    cachedSecond = second;
    cachedDate = new Date(second * 1000).toUTCString();
  }
  return cachedDate;
}
