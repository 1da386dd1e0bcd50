// The requests that find out all that the page shows of a program, before any stepping.
//
// A diff may compare many runs: each start of a file, or a machine on generated inputs. The page
// steps through just one, and the timeline of that one is the source of all that is said of it.

import { Refusal, abandon, post } from "./api.js";
import { choiceIn } from "./state.js";

const TRIALS = 30;

/** For each channel, its last request and the answer. */
const answers = new Map();
const channels = new Set();

/** As `post`, but the same request is not sent twice running. */
async function ask(path, body, channel = path) {
  const key = JSON.stringify(body);
  channels.add(channel);
  if (answers.get(channel)?.key !== key) {
    answers.set(channel, { key, answer: await post(path, body, channel) });
  }
  return answers.get(channel).answer;
}

export const abandonSurvey = () => abandon(...channels);

/** The diff of the file from top to bottom, whatever start and inputs are chosen.
 * It is null for a lone controller that has inputs, and for a file that cannot do without them. */
export async function diffOfWholeFile(body) {
  const { name, source, files, rules, start, machine } = body;
  const whole = { ...body, set: {}, start: undefined, machine: undefined, trials: TRIALS };
  if (!Object.keys(body.set).length) return ask("diff", whole, "whole");
  if (!start && !machine) {
    const facts = await ask("files", { name, source, files, rules });
    if (facts.source.role === "controller") return null;
  }
  return ask("diff", whole, "whole").catch((failure) => {
    if (failure instanceof Refusal) return null;
    throw failure;
  });
}

/** All that is known of the run that a body chooses, given the diff of its `whole` file:
 *
 * all       the diff of everything that is chosen
 * own       the diff of the chosen start, which has any generated inputs
 * one       the body of a request for the one run that is shown
 * check, lowering, timeline   the answers to that request
 */
export async function survey(body, whole) {
  const described = choiceIn(whole ?? {});
  const choice = body.start || body.machine ? choiceIn(body) : described;
  const hasInputs = Object.keys(body.set).length > 0;
  const isDescribed = !hasInputs && JSON.stringify(choice) === JSON.stringify(described);
  const own = isDescribed ? whole : await ask("diff", { ...body, ...choice, trials: TRIALS });
  const one = { ...body, ...choice, ...own.options, set: { ...own.inputs, ...body.set } };
  // A prompt starts empty, unless it takes generated input to show a divergence.
  if (own.divergence && own.input) one.input = own.input;
  // Only a file's way to a start can depend on the input before the machine runs.
  const unread = one.start ? one : { ...one, input: "" };
  const [check, lowering, timeline] = await Promise.all([
    ask("check", unread),
    ask("lower", unread),
    ask("timeline", one),
  ]);
  const { status, steps } = timeline.result.original;
  // A limit on time strikes at another place each time, so replays are stopped where this run was.
  if (status === "step-limit") one.max_steps = steps;
  return { all: hasInputs ? own : whole, whole, own, one, check, lowering, timeline };
}
