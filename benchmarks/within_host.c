/* within_host.yaml for deSolve. */
static double p[14];

void initialise(void (*load)(int *, double *)) {
    int count = 14;
    load(&count, p);
}

void slopes(int *count, double *t, double *y, double *out, double *extra, int *sizes) {
    double s = p[0], mu = p[1], k = p[2], delta = p[3], a = p[4], beta = p[5], c = p[6];
    double g = p[7], d = p[8], block = p[9], kill = p[10], q = p[11], clones = p[12], sigma = p[13];
    double H = y[0], I = y[1], D = y[2], V = y[3], F = y[4], Z = y[5];
    double infection = k * H * V;
    out[0] = s - mu * H - infection;
    out[1] = infection - (delta + kill * Z) * I;
    out[2] = a * I / (1 + block * F) - (beta + delta) * D;
    out[3] = beta * D - c * V;
    out[4] = g * I - d * F;
    out[5] = clones + (q * I - sigma) * Z;
}
