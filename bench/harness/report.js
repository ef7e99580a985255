import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { cpus, release, totalmem } from 'node:os';
import { drawChart } from './chart.js';

const inBench = (path) => new URL(`../${path}`, import.meta.url);
const readJson = (path) => JSON.parse(readFileSync(inBench(path), 'utf8'));
const number = (value) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

export function describeSetup({ rounds, seconds, warmUpSeconds }) {
  const peers = Object.keys(readJson('package.json').dependencies).filter((name) => name !== 'aiowire');
  const versions = peers.map((name) => `${name} ${readJson(`node_modules/${name}/package.json`).version}`);
  for (const name of ['python3-aiohttp', 'nginx-light', 'wrk', 'nghttp2-client']) {
    versions.push(`${name} ${execFileSync('dpkg-query', ['-W', '-f=$'.concat('{source:Upstream-Version}'), name])}`);
  }
  const machine = `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Linux ${parseFloat(release())}`;
  return [
    `- Measured on ${new Date().toISOString().slice(0, 10)}: ${machine}, Node ${process.versions.node}.`,
    `- ${rounds} rounds of ${seconds} s, each after ${warmUpSeconds} s of warm-up.`,
    `- ${versions.join(', ')}.`,
  ].join('\n');
}

function table(header, rows) {
  return [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function goalRows({ scenario, goals }) {
  return goals.map(({ metric, peer, value, atLeast, atMost, isMet }) => [
    `\`${scenario.name}\``,
    metric,
    peer ? `${value.toFixed(2)} × ${peer}` : number(value),
    atLeast === undefined ? `≤ ${atMost}` : `≥ ${atLeast}`,
    isMet ? 'met' : '**missed**',
  ]);
}

export const goalTable = (results) => table(['Scenario', 'Figure', 'aiowire', 'Goal', ''], results.flatMap(goalRows));

function figureTable({ scenario, figures }) {
  const metrics = Object.keys(Object.values(figures)[0] ?? {});
  const cell = ({ median, spread }) => `${number(median)} ± ${Math.round(Math.abs(spread) * 100)}%`;
  const rows = Object.entries(figures).map(([name, each]) => [name, ...metrics.map((metric) => cell(each[metric]))]);
  return `\`${scenario.name}\`: ${scenario.title}.\n\n${table(['', ...metrics], rows)}`;
}

export function printResult(result) {
  console.log(`\n${figureTable(result)}\n`);
  for (const row of goalRows(result)) console.log(`  ${row.slice(1).join(', ')}`);
}

/** Rewrites the generated part of docs/performance.md, and its chart. */
export function publish(results, setup) {
  const page = inBench('../docs/performance.md');
  const text = ['## Figures', setup, ...results.map(figureTable)].join('\n\n');
  const generated = /(?<=<!-- generated -->\n)[\s\S]*(?=<!-- end generated -->)/;
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(generated, () => `\n${text}\n\n`),
  );
  const bars = results.flatMap(({ scenario, goals }) =>
    goals.filter(({ peer, atLeast }) => peer && atLeast >= 1).map((goal) => ({ ...goal, label: scenario.name })),
  );
  writeFileSync(inBench('../docs/performance.svg'), drawChart(bars));
}
