// The runner: runs the program whenever it changes, and has every pane show that one run.

import { Refusal, wasAbandoned } from "./api.js";
import { showChart } from "./chart.js";
import { $, counted, debounced } from "./dom.js";
import { blankStale, markFresh, markStale } from "./freshness.js";
import { withChoices } from "./messages.js";
import { Pictures } from "./pictures.js";
import { showState } from "./registers.js";
import { bodyOf } from "./state.js";
import { Stepper } from "./stepper.js";
import { abandonSurvey, diffOfWholeFile, survey } from "./survey.js";
import { Transport } from "./transport.js";
import { isPartial, setVerdict, showRefusal, showVerdict } from "./verdict.js";

/** How long the typing must pause before the program is run. */
const PAUSE_MILLISECONDS = 250;

export class Runner {
  /** The survey of the run that is shown, or null while there is none. */
  run = null;
  /** Counts the changes, so that work on an earlier state can tell that it is out of date. */
  #turn = 0;
  #begun = null;
  #runSoon = debounced(() => this.#runNow(), PAUSE_MILLISECONDS);
  #pictures = new Pictures();
  #stepper = new Stepper((...frames) => this.#moved(...frames));

  /** The `panes` are tabs, rules, listing, origins, options, terminal, reports and reference. */
  constructor(workspace, panes) {
    Object.assign(this, { workspace, state: workspace.state, panes });
    this.transport = new Transport(this.state, this.#stepper, this.#pictures);
  }

  /** Is told that the state has changed. It runs `atOnce`, or else when the typing pauses. */
  restart({ atOnce }) {
    const { tabs, origins, terminal, reports, reference } = this.panes;
    this.#turn++;
    this.run = this.transport.run = null;
    abandonSurvey();
    this.#stepper.reset(null);
    this.#pictures.reset(null);
    reference.forget();
    terminal.forget();
    origins.forget();
    reports.unmark();
    for (const kind of ["next", "missed"]) tabs.mark(kind, []);
    markStale();
    setVerdict("working", "Running…");
    if (atOnce) this.#runNow();
    else this.#runSoon();
  }

  async #runNow() {
    if (this.#begun === this.#turn) return;
    const turn = (this.#begun = this.#turn);
    const { rules, options, terminal, reference } = this.panes;
    const body = bodyOf(this.state);
    rules.check(body);
    if (!body.source.trim()) {
      setVerdict("working", "Nothing to run yet");
      this.#showNoRun([]);
      return;
    }
    try {
      const whole = await diffOfWholeFile(body);
      if (turn !== this.#turn) return;
      options.showStarts(whole);
      const run = await survey(body, whole);
      if (turn !== this.#turn || terminal.goesOnAfter(run)) return;
      await this.#show(run);
      if (turn === this.#turn) reference.compareWith(run);
    } catch (failure) {
      if (wasAbandoned(failure) || turn !== this.#turn) return;
      if (!(failure instanceof Refusal)) throw failure;
      showRefusal(failure.diagnostics);
      this.#showNoRun(failure.diagnostics.map((each) => withChoices(each, this.workspace)));
    }
  }

  #showNoRun(diagnostics) {
    const { options, terminal, reports } = this.panes;
    reports.showOnly("run", diagnostics);
    options.showInputs([], {}, {});
    terminal.showNoRun();
    blankStale();
  }

  async #show(run) {
    const { tabs, listing, origins, options, terminal, reports } = this.panes;
    const { all, own, one, check, lowering, timeline } = (this.run = run);
    const { source_map: map } = lowering;
    reports.showOnly("run", [...showVerdict(run, this.workspace), ...check.findings]);
    options.showInputs(check.inputs, timeline.inputs, own.inputs);
    listing.show(lowering.text, map.items);
    origins.show(map);
    $("lowered-status").textContent = counted(map.items.length, "line");
    markFresh("lowered", "lowered-status");
    showChart(timeline.samples, isPartial(timeline.result));
    tabs.mark("missed", (all.coverage?.missed_places ?? []).map(({ file, line }) => [file, line]));
    const last = timeline.result.original.steps;
    terminal.showRun(run, this.state.step >= last);
    this.#stepper.reset(one);
    this.#pictures.reset(one);
    this.transport.run = timeline.result;
    await this.transport.after(this.#arrive(Math.min(this.state.step, last), this.state.tick));
  }

  /** Goes to the first place that is shown of a run, or to its start if that takes too long. */
  async #arrive(step, tick) {
    const stepper = this.#stepper;
    try {
      await (tick ? stepper.toTick(step, tick) : stepper.toStep(step));
    } catch (failure) {
      if (!(failure instanceof Refusal) || !step) throw failure;
      await stepper.toStep(0);
      const message = `The stepper is at the start. On the way further: ${failure.message}`;
      this.panes.reports.show("stepper", [{ severity: "warning", message }]);
      this.panes.terminal.showRun(this.run, true);
    }
  }

  #moved(frame, before, coming) {
    const { tabs, listing, origins, terminal } = this.panes;
    const { place } = frame.original;
    this.workspace.moveTo(frame.step, frame.between ? frame.tick : 0);
    tabs.mark("next", place ? [place] : []);
    if (place) tabs.follow(...place);
    origins.follow(place);
    listing.next = frame.lowered.line;
    this.transport.show(frame);
    showState(frame, before);
    terminal.showFrame(frame);
    this.#pictures.show(frame.tick, coming.map((each) => each.tick));
  }
}
