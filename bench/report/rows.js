// Turns the results of a case into rows: `cells` by column, a `miss` if a target is missed, and what a chart needs.

function quantile(values, fraction) {
  const sorted = values.toSorted((a, b) => a - b);
  const position = (sorted.length - 1) * fraction;
  const [below, above] = [sorted[Math.floor(position)], sorted[Math.ceil(position)]];
  return below + (above - below) * (position % 1);
}

const median = (values) => quantile(values, 0.5);
const digits = (value, maximumSignificantDigits = 3) =>
  value.toLocaleString('en', { maximumSignificantDigits });

/** The median, and half the interquartile range as a share of it. */
function time(nanoseconds) {
  const middle = median(nanoseconds);
  const spread = (quantile(nanoseconds, 0.75) - quantile(nanoseconds, 0.25)) / 2 / middle;
  const [size, unit] = middle >= 1e6 ? [1e6, 'ms'] : middle >= 1e3 ? [1e3, 'µs'] : [1, 'ns'];
  return `${digits(middle / size)} ${unit} ±${Math.round(spread * 100)}%`;
}

/** Sets the first contender of a race against each of the others, round by round. */
function pairsOf(races) {
  const roundsOf = (name) => races.flatMap((race) => race[name]);
  const [first, ...others] = Object.keys(races[0]);
  const ours = roundsOf(first);
  return others.map((peer) => {
    const theirs = roundsOf(peer);
    const ratio = median(ours.map((round, index) => round / theirs[index]));
    return { peer, ours: time(ours), theirs: time(theirs), ratio };
  });
}

function judged(what, figure, target, show, cells) {
  if (target === undefined) return { cells: { ...cells, target: 'none' } };
  if (figure <= target) return { cells: { ...cells, target: `≤ ${show(target)}` } };
  return {
    cells: { ...cells, target: `≤ ${show(target)}, **missed**` },
    miss: `${what}: ${show(figure)}, with a target of ${show(target)}`,
  };
}

const showRatio = (ratio) => ratio.toFixed(2);
const showMegabytes = (bytes) => `${digits(Math.round(bytes / 1e4) / 100 || 0)} MB`;
const showShare = (ratio) => `${((ratio - 1) * 100).toFixed(1)}%`;

export function speedRows({ title, target, onLaterNode = target }, races) {
  return pairsOf(races).map(({ peer, ours, theirs, ratio }, index) => {
    // A margin is asked for only over the first peer.
    const margin = parseInt(process.versions.node) > 20 ? onLaterNode : target;
    const most = index === 0 ? margin : target && Math.max(1, target);
    const cells = { case: title, peer, ours, theirs, 'ours ÷ theirs': showRatio(ratio) };
    return { title, peer, ratio, ...judged(`${title} against ${peer}`, ratio, most, showRatio, cells) };
  });
}

export function optionRows({ title }, races) {
  const [{ ours, theirs, ratio }] = pairsOf(races);
  return [{ cells: { option: title, without: theirs, with: ours, ratio: showRatio(ratio) } }];
}

export function scalingRows({ title, target }, races) {
  const [{ ours: long, theirs: short, ratio }] = pairsOf(races);
  const cells = {
    'a burst into': title,
    'each of 100,000': short,
    'each of 1,000,000': long,
    ratio: showRatio(ratio),
  };
  return [judged(`scaling of ${title}`, ratio, target, showRatio, cells)];
}

export function heapRows({ title, target }, [growth]) {
  return [judged(title, growth, target, showMegabytes, { after: title, growth: showMegabytes(growth) })];
}

export function bootRows({ title, target }, races) {
  return pairsOf(races).map(({ peer, ours, theirs, ratio }, index) => {
    const cells = { against: peer, boot: theirs, [title]: ours, added: showShare(ratio) };
    return judged(`boot ${title}`, ratio, index === 0 ? target : undefined, showShare, cells);
  });
}

export function outageRows({ title }, [{ load, loadWhileDown, recovery, failedCalls }]) {
  const cells = {
    '`@Retry(5)` with': title,
    'peak load': `${digits(Math.max(...load))}/s`,
    'mean load while down': `${digits(loadWhileDown)}/s`,
    'time to recover': `${(recovery / 1000).toFixed(1)} s`,
    'failed calls': digits(failedCalls),
  };
  return [{ title, load, recovery, cells }];
}
