# The names in our output. `list`, the tables' notes and docs/glossary.md all come from here.
# Each has a few words that can follow "NAME:" in a note, and then more for the glossary's page.
# A table's note explains a name only if the table shows one of the `headings`.

The design:
  RD:
    is: regression discontinuity
    more: A rule assigns a treatment by whether a score passes a cutoff. Units just below and just
      above it are alike but for the treatment, so a jump in their mean outcome is its effect.
  x:
    is: the running variable, which decides the assignment
    more: A test score, an age or a vote share. It is *discrete* if it takes few values near the
      cutoff, as age in years does. Inside simstudy it is measured from the cutoff.
  "y":
    is: the outcome
  t:
    is: the treatment that a unit in fact received
  sharp:
    is: everyone on one side is treated, and no one on the other
    more: The effect, for units at the cutoff, is the jump in the mean of y.
  fuzzy:
    is: the cutoff changes only the chance of treatment
    more: The effect is the jump in the mean of y, over that in the mean of t. It is for the *compliers*
      at the cutoff, whose treatment the cutoff decides.
  kink:
    is: the slope changes at the cutoff, and not the level
    more: Ask for it with `deriv=1`.
  tau_t:
    is: the first stage, or how much the treatment changes at the cutoff
    more: It is the jump in the chance of treatment or, at a kink, in the slope of its mean. If it is small beside its standard error, it is *weak*, and the data say little of the effect.
    headings: [tau_t, τ_T]
  theta:
    is: the true effect in a simulated design
  g_plus, g_minus:
    is: how many values x takes above the cutoff, and below it
    headings: [g_plus, g_minus, G+, G−]

Smoothness and bias:
  h:
    is: the bandwidth, within which rows get weight
    more: A wider one uses more rows, and so has less noise. It also has more bias, since a straight
      line fits a curve worse over a longer stretch.
  kernel:
    is: how a row's weight falls with its distance from the cutoff
    more: The pages on the code also call a compiled function a kernel.
  b_y:
    is: the smoothness bound for the outcome
    more: The largest second derivative that the mean of y may have, in units of y for a squared
      unit of x; at a kink, the third. It is B_Y in Noack and Rothe, K in Kolesár and Rothe, and M in
      RDHonest. Over a stretch of length L, a function within it strays from the straight line
      between its ends by at most b_y·L²/8.
    headings: [b_y, B_Y]
  b_t:
    is: the smoothness bound for the treatment
    headings: [b_t, B_T]
  bias-aware:
    is: widened by the largest bias that the bounds allow
    more: Such a set is also called *honest*. In large samples it keeps its coverage for every
      function within the bounds. Its delta-method form also needs a strong first stage.
  TC:
    is: bias-aware under the true bounds, or that multiple of them
    more: Only a simulation knows them. TC, TC×2 and TC×.5 are the methods that end in `_tc`,
      `_tc_double` and `_tc_half`.
    headings: [TC, TC×2, TC×.5]
  ROT1:
    is: bounds by a rule of thumb, from a flexible fit
    more: The largest second derivative of a quartic that is fitted to each side.
      It is the default of the named methods. At a kink, each order is one higher.
    headings: [ROT1]
  ROT2:
    is: bounds by a rule of thumb, from a simple fit
    more: Twice the larger second derivative of a quadratic on each side. `rot2_printed` is the variant
      that Noack and Rothe's figures follow.
    headings: [ROT2, ROT2 (printed)]
  eta:
    is: the largest share of the squared weights that one row may carry
    more: It puts a floor under a bias-aware bandwidth, so that the estimate is near to normal.

Methods:
  AR:
    is: Anderson-Rubin, the set of all effects that a test does not reject
    more: For each candidate effect c, it tests whether y − c·t jumps. It never divides by the first
      stage, and so holds when that is weak. The set may then be unbounded, or come in pieces.
  DM:
    is: delta method, the ratio of the jumps with a margin around it
    more: It is always an interval, and fails when the first stage is weak.
  Naive:
    is: the bias is ignored
    more: At the bandwidth of least mean squared error. Its sharp form is `conventional`.
    headings: [Naive]
  US:
    is: undersmoothed, at a smaller bandwidth
    more: It hopes that the bias is then too small to matter.
    headings: [US]
  RBC:
    is: robust bias correction
    more: The bias is estimated and subtracted, and the standard error allows for that. It is what
      `rdrobust` reports.
    headings: [RBC]
  optimized:
    is: minimax weights in place of a local line
    more: The weights have the least worst-case error under the bound. The fuzzy forms begin with `opt_`.
  PLRD:
    is: partially linear RD, which estimates a bound on the third derivative
  EHW:
    is: least squares in a window, with heteroskedasticity-robust errors
    more: After Eicker, Huber and White. It ignores the bias.
    headings: [EHW]
  CRV:
    is: errors clustered by the running variable
    more: It was once the usual advice for a discrete x. Kolesár and Rothe show that it often covers
      less than EHW.
    headings: [CRV]
  CRV2:
    is: CRV with Bell and McCaffrey's correction
    headings: [CRV2]
  BM:
    is: with Bell and McCaffrey's correction and degrees of freedom
    headings: [BM, CRV-BM, CR2-BM]
  BME:
    is: honest under a bounded misspecification error
    more: It assumes that the fit is no worse at the cutoff than at the other values of x.
    headings: [BME]
  BSD:
    is: honest under a bounded second derivative
    headings: [BSD, BSD.49, BSD.99]
  CR0 to CR3:
    is: clustered errors, with a growing correction for few clusters
    headings: [CR0, CR1, CR2, CR3]
  vce:
    is: how the variance is estimated
    more: From nearest neighbours (`nn`), from residuals (`hc0` to `hc3`), or by clusters (`cr0` to `cr3`).

Studies:
  dgp:
    is: the design, or data-generating process, which draws samples and knows the true effect
  plug-in:
    is: a design or a method of your own
    more: A *plug-in bandwidth* is another thing. It comes from a formula, into which estimates are plugged.
  scenario:
    is: a design with one value for each of its fields
  replicate:
    is: one simulated sample, to which every method is applied
  coverage:
    is: the share of replicates in which the set holds the true effect
    more: A 95% set should reach 95%, its *nominal* level. One that falls short *undercovers*.
  mcse:
    is: the Monte Carlo standard error, which is the noise from a finite count of replicates
    more: For a coverage near 95% it is half a point at 2,000 replicates, and a tenth at 50,000.
  exhibit:
    is: a table or a figure that `reproduce` rebuilds
  NR, KR:
    is: the papers of Noack and Rothe, and of Kolesár and Rothe
    more: PLRD also stands for that of Ghosh, Imbens and Wager.
