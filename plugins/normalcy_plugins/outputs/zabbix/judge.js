// The input is the time, a count of each mark in terms.remembered, and then a total and a count
// for each step, the latest first. What is missing is NaN, which passes no comparison.
var fields = value.split(' ').map(Number);
var time = fields.shift() - terms.step / 2;
var counts = {};
Object.keys(terms.remembered).forEach(function (mark) { counts[mark] = fields.shift(); });
var samples = [];
for (var i = 0; i < fields.length; i += 2) {
    samples.push(fields[i + 1] > 0 ? fields[i] / fields[i + 1] : NaN);
}
var sample = samples.shift();
var recent = median(samples.filter(function (one) { return !isNaN(one); }));

// A row is [first slot, lower, expected, upper, jump, drop]. The last one is the widest envelope.
var slot = Math.floor((time - terms.start) / terms.slot);
var row = rows.length - 1;
while (row > 0 && rows[row][0] > slot) {
    row--;
}
row = rows[row];
var lower = row[1], expected = row[2], upper = row[3];
var jumps = {above: Number(row[4]), below: Number(row[row.length > 5 ? 5 : 4])};

var begun = Math.floor(time / terms.step) * terms.step;
var silent = terms.silences.some(function (one) { return one[0] <= begun && begun < one[1]; });

var result = {lower: lower, upper: upper, verdict: 0};
var marks = [], words = '';

function median(numbers) {
    numbers.sort(function (a, b) { return a - b; });
    return (numbers[(numbers.length - 1) >> 1] + numbers[numbers.length >> 1]) / 2;
}

// What the sample is by itself, in the words of normalcy's Policy.
function describe(side, sign) {
    var bound = sign > 0 ? upper : lower, jump = jumps[side];
    var distance = sign * (sample - expected), reach = sign * (bound - expected);
    var change = sign * (sample - recent);
    var is = {outside: sign * (sample - bound) > 0};
    is.out = is.outside || (sample >= expected) === (sign > 0) &&
        terms.forbidden.some(function (hole) { return hole[0] < sample && sample < hole[1]; });
    is.away = is.out || terms.origin !== null && distance > terms.hold * reach;
    is.far = distance > terms.far * reach && !(distance <= jump);
    is.moved = distance > (1 - terms.leaving) * change ? change / jump : 0;
    var size = (sample - terms.origin) / (expected - terms.origin);
    is.big = terms.origin === null ? is.far && !silent :
        is.away && (size > terms.ratio || size < 1 / terms.ratio);
    is.zero = sign < 0 && is.outside && Math.abs(sample) <= terms.collapse * expected;
    // Means of one value differ in their last bits when the steps hold unequal numbers of it.
    is.still = terms.always_moves && Math.abs(change) <= 1e-14 * Math.abs(sample);
    return is;
}

function judge(side, sign, is) {
    var prefix = sign > 0 ? '+' : '-';

    // Marks this sample if `passes`. Returns how many of it and those remembered have the mark.
    function count(name, passes) {
        if (passes && prefix + name in counts) {
            marks.push(prefix + name);
        }
        return counts[prefix + name] + (passes ? 1 : 0);
    }
    function throughout(name, passes) {
        return count(name, passes) > terms.remembered[prefix + name];
    }

    var creep = terms.creep;
    var tests = {
        collapse: throughout('zero', is.zero),
        far: is.far,
        sudden: is.moved > 1,
        step: throughout('moved', is.moved > terms.step_share),
        lasting: count('out', is.out) >= terms.needed && is.out,
        frozen: throughout('still', is.still) && !(sign > 0 ? sample < lower : sample > upper),
        creep: creep && creep.side === side && creep.start <= time && time < creep.end &&
            !isNaN(sample)
    };
    var test = Object.keys(tests).filter(function (name) { return tests[name] && !silent; })[0];
    var wasCritical = counts[prefix + 'critical'] > 0;
    var wasFiring = wasCritical || counts[prefix + 'warning'] > 0;
    var mostlyAway = 2 * count('away', is.away) > terms.remembered[prefix + 'away'] + 1;
    var held = is.away && mostlyAway && wasFiring && !silent;
    var big = throughout('big', is.big);
    if (!count('renewed', test || held)) {
        // Zabbix names a recovery as it names a problem.
        words += wasFiring ? '; ' + side + ': back to normal, resolved' : '';
        return;
    }
    var critical = terms.pages && (wasCritical || test === 'collapse' || big);
    marks.push(prefix + (critical ? 'critical' : 'warning'));
    if (silent) {
        words += '; ' + side + ': in maintenance, resolved';
        return;
    }

    var reason = big && !tests.collapse ? 'big' : test || 'held';
    if (reason === 'lasting' && !is.outside) {
        reason = 'forbidden';
    }
    var what = reason === 'frozen' ? 'stuck' : side + ' normal';
    words += '; ' + side + ': ' + what + ', ' + terms.reasons[reason];

    // A change inside the band is shown against the limit that it did cross.
    if (!is.out && (tests.sudden || tests.step)) {
        var limit = recent + sign * jumps[side] * (tests.sudden ? 1 : terms.step_share);
        result.lower = sign > 0 ? Math.min(lower, recent) : limit;
        result.upper = sign > 0 ? limit : Math.max(upper, recent);
    }
}

['above', 'below'].forEach(function (side) {
    var sign = side === 'above' ? 1 : -1, is = describe(side, sign);
    var level = is.far ? 3 : is.moved > 1 ? 2 : is.out ? 1 : 0;
    result.verdict += sign * level;
    if (terms.sides.indexOf(side) >= 0) {
        judge(side, sign, is);
    }
});
if (silent) {
    marks.push('silenced');
}
result.state = (marks.join(' ') || (isNaN(sample) ? 'no value' : 'normal')) + words;
if (!isNaN(sample)) {
    result.value = sample;
}
return JSON.stringify(result);
