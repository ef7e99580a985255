import { stopAll } from './processes.js';

/**
 * A scenario has `contenders`, of which the first is the subject; `run(contender, settings)`, which gives one round's
 * figures by metric; and `goals`. A goal is on the ratio to `peer`, or without one on the figure itself.
 */
export async function measure(scenario, settings) {
  const contenders = scenario.contenders.filter((name) => settings.only?.includes(name) ?? true);
  const samples = Object.fromEntries(contenders.map((name) => [name, []]));
  for (let round = 0; round < Math.min(settings.rounds, scenario.maxRounds ?? Infinity); round++) {
    // In turn, and backwards every other time, so that the machine's drift favours nobody.
    for (const name of round % 2 ? contenders.toReversed() : contenders) {
      try {
        samples[name].push(await scenario.run(name, settings));
      } finally {
        await stopAll();
      }
    }
  }
  const figures = Object.fromEntries(contenders.map((name) => [name, summarize(samples[name])]));
  const subject = figures[scenario.contenders[0]];
  const goals = scenario.goals
    .filter(({ peer }) => subject && (peer === undefined || figures[peer]))
    .map((goal) => {
      const value = subject[goal.metric].median / (goal.peer ? figures[goal.peer][goal.metric].median : 1);
      return { ...goal, value, isMet: value >= (goal.atLeast ?? -Infinity) && value <= (goal.atMost ?? Infinity) };
    });
  return { scenario, figures, goals };
}

/** `spread` is half the range, as a share of the median. */
function summarize(rounds) {
  return Object.fromEntries(
    Object.keys(rounds[0]).map((metric) => {
      const sorted = rounds.map((round) => round[metric]).sort((a, b) => a - b);
      const median = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
      if (!(median > 0 && median < Infinity)) throw new Error(`${metric} was not measured`);
      return [metric, { median, spread: (sorted.at(-1) - sorted[0]) / 2 / median }];
    }),
  );
}
