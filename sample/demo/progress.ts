const WIDTH = 30;

/** Gives the function that shows how many events are done: a bar on a terminal, or else a line for each fifth. */
export function progressOf(total: number): (done: number) => void {
  const { stdout } = process;
  let fifthsShown = 0;

  return (done) => {
    if (stdout.isTTY) {
      const bar = '#'.repeat(Math.floor((WIDTH * done) / total)).padEnd(WIDTH, '.');
      // The cursor goes back to the start, so that a log line overwrites the bar.
      stdout.write(`[${bar}] ${done}/${total}${done === total ? '\n' : '\r'}`);
      return;
    }
    const fifths = Math.floor((5 * done) / total);
    if (fifths > fifthsShown) console.log(`${done}/${total}`);
    fifthsShown = fifths;
  };
}
