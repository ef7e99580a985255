import { configureLogging } from 'aiowire';

/** Collects log records for the length of test `t`. `logged(pattern)` waits for one whose message matches. */
export function captureLogs(t, level = 'warn') {
  const records = [];
  let wake = () => {};
  const record = (severity) => (fields, message) => {
    records.push({ ...fields, level: severity, message });
    wake();
  };
  const logger = { debug: record('debug'), info: record('info'), warn: record('warn'), error: record('error') };
  configureLogging({ level, logger });
  t.after(() => configureLogging());
  const logged = async (pattern) => {
    while (!records.some(({ message }) => pattern.test(message))) {
      await new Promise((resolve) => {
        wake = resolve;
      });
    }
    return records.find(({ message }) => pattern.test(message));
  };
  return { records, logged, logger };
}
