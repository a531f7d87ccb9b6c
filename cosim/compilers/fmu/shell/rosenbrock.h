/* One step of Rodas5P, an L-stable Rosenbrock method of order 5 for index-1 DAEs, with an error estimate of order 4.
 * The coefficients are Gerd Steinebach's. */

static const double GAMMA = 0.21193756319429014;
static const double STAGE_TIME[N_STAGES] = {
    0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1};
static const double STAGE_DRIFT[N_STAGES] = {
    0.21193756319429014, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069};
#define LATE_STAGE -7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946
static const double STAGE_POINT[N_STAGES][N_STAGES] = {
    {0},
    {3},
    {2.849394379747939, 0.45842242204463923},
    {-6.954028509809101, 2.489845061869568, -10.358996098473584},
    {2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641},
    {LATE_STAGE},
    {LATE_STAGE, 1},
    {LATE_STAGE, 1, 1}};
static const double STAGE_RATE[N_STAGES][N_STAGES] = {
    {0},
    {-14.155112264123755},
    {-17.97296035885952, -2.859693295451294},
    {147.12150275711716, -1.41221402718213, 71.68940251302358},
    {165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306},
    {24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471},
    {30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662},
    {37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627}};

static int rates_are_finite(Plant *plant, double time, const double *y, double *rates) {
    call_at(plant, model_rates, time, y, rates);
    if (first_not_finite(rates, N_MOVING) < 0 && first_not_finite(y, N_MOVING) < 0) return 1;
    plant->left_domain = 1;
    plant->bad_time = time;
    memcpy(plant->bad_point, y, N_MOVING * sizeof(double));
    return 0;
}

/* A tank that runs empty overshoots its min a little, where its outflow has no value. It is put back on the bound. */
static int rates_within_bounds(Plant *plant, double time, double *y, double *rates) {
    if (rates_are_finite(plant, time, y, rates)) return 1;
    int has_moved = 0;
    for (int i = 0; i < N_STATES; i++) {
        const double inside = fmin(fmax(y[i], state_ranges[2 * i]), state_ranges[2 * i + 1]);
        if (inside != y[i] && fabs(inside - y[i]) <= plant->now.tolerance * plant->weight[i]) y[i] = inside, has_moved = 1;
    }
    return has_moved && rates_are_finite(plant, time, y, rates);
}

static void linearise(Plant *plant, int is_exact) {
    const double *y = plant->now.values;
    double *z = plant->trial;
    /* A law such as q |q| has no slope at a closed valve, so the slope is taken a negligible distance away. */
    for (int i = N_STATES; i < N_MOVING; i++)
        z[i - N_STATES] = is_exact ? y[i] : copysign(fmax(fabs(y[i]), 0.1 * plant->now.tolerance * scales[i]), y[i]);
    call(plant, model_slopes, plant->now.time, z, y, plant->jacobian, plant->drift, NULL);
    drop_infinite_slopes(plant->jacobian, jacobian_pattern.column_start[N_MOVING]);
    drop_infinite_slopes(plant->drift, N_MOVING);
    for (int i = 0; i < N_MOVING; i++) plant->weight[i] = fabs(y[i]) + scales[i];
}

/* Leaves the end of the step in `trial` and its rates in `right_side`. Returns the error over the tolerance. */
static double try_step(Plant *plant, double h) {
    const double time = plant->now.time, *y = plant->now.values;
    double *point = plant->trial, *side = plant->right_side, (*k)[LARGEST_SYSTEM] = plant->stages;
    for (int entry = 0; entry < jacobian_pattern.column_start[N_MOVING]; entry++)
        plant->matrix[entry] = -plant->jacobian[entry];
    for (int i = 0; i < N_STATES; i++) plant->matrix[diagonal[i]] += 1 / (GAMMA * h);
    if (!factorise(&plant->factors, &jacobian_pattern, plant->matrix, plant->weight)) return INFINITY;

    for (int stage = 0; stage < N_STAGES; stage++) {
        for (int i = 0; i < N_MOVING; i++) {
            double moved = 0;
            for (int j = 0; j < stage; j++) moved += STAGE_POINT[stage][j] * k[j][i];
            point[i] = y[i] + moved;
        }
        if (stage == 0) memcpy(side, plant->rates, N_MOVING * sizeof(double));
        else if (!rates_within_bounds(plant, time + STAGE_TIME[stage] * h, point, side)) return INFINITY;
        for (int i = 0; i < N_MOVING; i++) {
            double carried = 0;
            for (int j = 0; j < stage && i < N_STATES; j++) carried += STAGE_RATE[stage][j] * k[j][i];
            side[i] += carried / h + h * STAGE_DRIFT[stage] * plant->drift[i];
        }
        back_substitute(&plant->factors, side, k[stage]);
    }
    for (int i = 0; i < N_MOVING; i++) point[i] += k[N_STAGES - 1][i];
    if (!rates_within_bounds(plant, time + h, point, side)) return INFINITY;
    return weighted_size(k[N_STAGES - 1], plant->weight, N_MOVING, &plant->worst_unknown) / plant->now.tolerance;
}
