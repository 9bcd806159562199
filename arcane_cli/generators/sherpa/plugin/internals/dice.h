// Random numbers of our own. Sherpa's are left alone, so that its events do not change.
#pragma once

#include <random>
#include <string>
#include <vector>

#include "ATOOLS/Math/Random.H"

namespace arcane {

class Dice : public ATOOLS::External_RNG {
 public:
  explicit Dice(const std::string& seed);
  double Get() override;
  int poisson(double mean) { return std::poisson_distribution<int>(mean)(engine_); }
  // The next calls of Get return these.
  void preset(const std::vector<double>& numbers) {
    preset_.assign(numbers.rbegin(), numbers.rend());
  }

 private:
  std::mt19937_64 engine_;
  std::vector<double> preset_;
};

// While this lives, all of Sherpa draws from `source`.
class Drawing {
 public:
  explicit Drawing(ATOOLS::External_RNG* source);
  Drawing(const Drawing&) = delete;
  ~Drawing();

 private:
  ATOOLS::External_RNG* before_;
};

// Passes on the numbers that Sherpa would have drawn, and keeps them.
class Tape : public ATOOLS::External_RNG {
 public:
  double Get() override;
  std::vector<double> numbers;

 private:
  ATOOLS::External_RNG* source_ = ATOOLS::ran->GetExternalRng();
};

}  // namespace arcane
