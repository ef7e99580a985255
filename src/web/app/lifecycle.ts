// Starts and stops a tree of applications. Parents start before their sub-applications and stop after them, so a
// sub-application can lean on what its parents set up.
import { UsageError } from '../../errors/errors.ts';
import type { Application } from './application.ts';
import type { AppHook, CleanupContext } from './hooks.ts';

type Step = () => unknown;

export class Lifecycle {
  /** What went wrong while stopping. */
  readonly errors: unknown[] = [];
  readonly #root: Application;
  /** Each application that has begun to start, with the steps that leave its cleanup contexts. */
  readonly #begun: { app: Application; exits: Step[]; hasStarted: boolean }[] = [];

  constructor(root: Application) {
    this.#root = root;
  }

  /** After a failure, `cleanUp` unwinds what did start. */
  async start(app = this.#root): Promise<void> {
    const progress = { app, exits: [] as Step[], hasStarted: false };
    this.#begun.push(progress);
    app.cleanupCtx.freeze();
    app.onStartup.freeze();
    for (const context of app.cleanupCtx) progress.exits.unshift(await enter(context, app));
    for (const hook of app.onStartup) await hook(app);
    progress.hasStarted = true;
    for (const subapp of app.subapps) await this.start(subapp);
  }

  announceShutdown(): Promise<void> {
    return this.#runAll(this.#begun.flatMap(({ app }) => stepsOf(app.onShutdown, app)));
  }

  cleanUp(): Promise<void> {
    const innermostFirst = this.#begun.splice(0).reverse();
    return this.#runAll(
      innermostFirst.flatMap(({ app, exits, hasStarted }) => [
        ...exits,
        ...stepsOf(hasStarted ? app.onCleanup : [], app),
      ]),
    );
  }

  async #runAll(steps: Step[]): Promise<void> {
    for (const step of steps) {
      try {
        await step();
      } catch (error) {
        this.errors.push(error);
      }
    }
  }
}

function stepsOf(hooks: Iterable<AppHook>, app: Application): Step[] {
  return [...hooks].map((hook) => () => hook(app));
}

async function enter(context: CleanupContext, app: Application): Promise<Step> {
  const misused = (how: string): Error =>
    new UsageError(
      `The cleanup context ${context.name || '(unnamed)'} ${how}: write an async function* that yields once`,
    );
  const generator = context(app);
  if (typeof generator?.next !== 'function') {
    await generator;
    throw misused('is not a generator');
  }
  if ((await generator.next()).done) throw misused('did not yield');
  return async () => {
    if ((await generator.next()).done) return;
    await generator.return?.();
    throw misused('yielded twice');
  };
}
