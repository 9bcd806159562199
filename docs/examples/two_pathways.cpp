// two_pathways.py in C++, with no library: c++ two_pathways.cpp && ./a.out > events.lhe
#include <array>
#include <cmath>
#include <iomanip>
#include <iostream>
#include <random>

constexpr double sigma = 10, asymmetry = -0.6, energy = 35;

void write_header(std::ostream& out) {
    out << "<LesHouchesEvents version=\"3.0\">\n<header>\n";
    out << R"(<arcane version="1" norm="average">
<term name="angle">
<pathway name="even"/>
<pathway name="odd"/>
<visible name="cos_theta"/>
</term>
</arcane>
)";
    out << "</header>\n<init>\n11 -11 " << energy << ' ' << energy << " 0 0 0 0 -4 1\n"
        << sigma << " 0 1 1\n</init>\n";
}

void write_particle(std::ostream& out, int id, int status, double px, double py, double pz) {
    out << id << ' ' << status << (status > 0 ? " 1 2" : " 0 0") << " 0 0 "
        << px << ' ' << py << ' ' << pz << ' ' << energy << " 0 0 9\n";
}

void write_event(std::ostream& out, std::mt19937_64& rng) {
    // A fair coin, then cos(theta) with the density 1/2 (even) or |cos(theta)| (odd).
    std::uniform_real_distribution<double> uniform(-1, 1);
    const int taken = uniform(rng) < 0;
    const double u = uniform(rng);
    const double c = taken ? std::copysign(std::sqrt(std::abs(u)), u) : u;
    const std::array<double, 2> p{0.5 * 0.5, 0.5 * std::abs(c)};
    const std::array<double, 2> f{sigma * 3 / 8 * (1 + c * c), sigma * asymmetry * c};
    const double weight = f[taken] / p[taken];
    const double pt = energy * std::sqrt(1 - c * c), phi = std::acos(-1.0) * uniform(rng);

    out << std::setprecision(13) << "<event>\n4 1 " << weight << ' ' << 2 * energy << " -1 -1\n";
    write_particle(out, 11, -1, 0, 0, energy);
    write_particle(out, -11, -1, 0, 0, -energy);
    write_particle(out, 13, 1, pt * std::cos(phi), pt * std::sin(phi), energy * c);
    write_particle(out, -13, 1, -pt * std::cos(phi), -pt * std::sin(phi), -energy * c);
    out << std::setprecision(13) << "#arcane angle " << taken + 1 << " 1";
    for (double value : {weight, p[taken], p[0], p[1], f[0], f[1], c}) out << ' ' << value;
    out << '\n';
    out << "</event>\n";
}

int main() {
    std::mt19937_64 rng(1);
    write_header(std::cout);
    for (int i = 0; i < 20000; ++i) write_event(std::cout, rng);
    std::cout << "</LesHouchesEvents>" << std::endl;
    return std::cout.good() ? 0 : 1;
}
