/* two_pathways.py in C, with no library: cc two_pathways.c -lm && ./a.out > events.lhe */
#define _XOPEN_SOURCE 600
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static const double SIGMA = 10, ASYMMETRY = -0.6, ENERGY = 35;

static void write_header(FILE *out) {
    fputs("<LesHouchesEvents version=\"3.0\">\n<header>\n", out);
    fputs("<arcane version=\"1\" norm=\"average\">\n"
          "<term name=\"angle\">\n"
          "<pathway name=\"even\"/>\n"
          "<pathway name=\"odd\"/>\n"
          "<visible name=\"cos_theta\"/>\n"
          "</term>\n"
          "</arcane>\n", out);
    fprintf(out, "</header>\n<init>\n11 -11 %g %g 0 0 0 0 -4 1\n%g 0 1 1\n</init>\n",
            ENERGY, ENERGY, SIGMA);
}

static void write_particle(FILE *out, int id, int status, double px, double py, double pz) {
    fprintf(out, "%d %d %s 0 0 %.10e %.10e %.10e %g 0 0 9\n",
            id, status, status > 0 ? "1 2" : "0 0", px, py, pz, ENERGY);
}

static void write_event(FILE *out) {
    /* A fair coin, then cos(theta) with the density 1/2 (even) or |cos(theta)| (odd). */
    int taken = drand48() < 0.5;
    double u = 2 * drand48() - 1;
    double c = taken ? copysign(sqrt(fabs(u)), u) : u;
    double p[2] = {0.5 * 0.5, 0.5 * fabs(c)};
    double f[2] = {SIGMA * 3 / 8 * (1 + c * c), SIGMA * ASYMMETRY * c};
    double weight = f[taken] / p[taken];
    double pt = ENERGY * sqrt(1 - c * c), phi = 2 * M_PI * drand48();

    fprintf(out, "<event>\n4 1 %.12e %g -1 -1\n", weight, 2 * ENERGY);
    write_particle(out, 11, -1, 0, 0, ENERGY);
    write_particle(out, -11, -1, 0, 0, -ENERGY);
    write_particle(out, 13, 1, pt * cos(phi), pt * sin(phi), ENERGY * c);
    write_particle(out, -13, 1, -pt * cos(phi), -pt * sin(phi), -ENERGY * c);
    fprintf(out, "#arcane angle %d 1 %.12e %.12e %.12e %.12e %.12e %.12e %.12e\n",
            taken + 1, weight, p[taken], p[0], p[1], f[0], f[1], c);
    fputs("</event>\n", out);
}

int main(void) {
    srand48(1);
    write_header(stdout);
    for (int i = 0; i < 20000; i++) write_event(stdout);
    fputs("</LesHouchesEvents>\n", stdout);
    return fflush(stdout) != 0 || ferror(stdout);
}
