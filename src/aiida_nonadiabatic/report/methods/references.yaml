# The full references, sorted by key: the first author's surname in ASCII and the year.
# More than six authors are cut to three and "others". `pages` is the first page or the article number.
# Only `cite`, `authors` and `year` are always present: a field that could not be confirmed is left out.

akima1970:
  cite: Akima (1970)
  authors: [H. Akima]
  title: "A new method of interpolation and smooth curve fitting based on local procedures"
  year: 1970
  journal: "J. ACM"
  volume: "17"
  pages: "589"
  doi: "10.1145/321607.321609"

allen1975:
  cite: Allen and Dynes (1975)
  authors: [P. B. Allen, R. C. Dynes]
  title: "Transition temperature of strong-coupled superconductors reanalyzed"
  year: 1975
  journal: "Phys. Rev. B"
  volume: "12"
  pages: "905"
  doi: "10.1103/PhysRevB.12.905"

allen1976:
  cite: Allen and Heine (1976)
  authors: [P. B. Allen, V. Heine]
  title: "Theory of the temperature dependence of electronic band structures"
  year: 1976
  journal: "J. Phys. C: Solid State Phys."
  volume: "9"
  pages: "2305"
  doi: "10.1088/0022-3719/9/12/013"

allen1981:
  cite: Allen and Cardona (1981)
  authors: [P. B. Allen, M. Cardona]
  title: "Theory of the temperature dependence of the direct gap of germanium"
  year: 1981
  journal: "Phys. Rev. B"
  volume: "23"
  pages: "1495"
  doi: "10.1103/PhysRevB.23.1495"

banacky2008:
  cite: Baňacký (2008)
  authors: [P. Baňacký]
  title: "Ab initio theory of complex electronic ground state of superconductors: I. Nonadiabatic modification of the Born-Oppenheimer approximation"
  year: 2008
  journal: "J. Phys. Chem. Solids"
  volume: "69"
  pages: "2728"
  doi: "10.1016/j.jpcs.2008.07.002"

banacky2021:
  cite: Baňacký and Noga (2021)
  authors: [P. Baňacký, J. Noga]
  title: "Aspects of strong electron–phonon coupling in superconductivity of compressed metal hydrides MH6 (M = Mg, Ca, Sc, Y) with Im-3m structure"
  year: 2021
  journal: "J. Appl. Phys."
  volume: "130"
  doi: "10.1063/5.0062162"
  arxiv: "2106.10732"

banchoff1970:
  cite: Banchoff (1970)
  authors: [T. Banchoff]
  title: "Critical points and curvature for embedded polyhedral surfaces"
  year: 1970
  journal: "Am. Math. Mon."
  volume: "77"
  pages: "475"

baroni2001:
  cite: Baroni et al. (2001)
  authors: [S. Baroni, S. de Gironcoli, A. Dal Corso, P. Giannozzi]
  title: "Phonons and related crystal properties from density-functional perturbation theory"
  year: 2001
  journal: "Rev. Mod. Phys."
  volume: "73"
  pages: "515"
  doi: "10.1103/RevModPhys.73.515"

broglia2004:
  cite: Broglia et al. (2004)
  authors: [R. A. Broglia, G. Colò, G. Onida, H. E. Roman]
  title: "Solid State Physics of Finite Systems: Metal Clusters, Fullerenes, Atomic Wires"
  year: 2004
  publisher: "Springer"
  doi: "10.1007/978-3-662-09938-4"

cococcioni2005:
  cite: Cococcioni and de Gironcoli (2005)
  authors: [M. Cococcioni, S. de Gironcoli]
  title: "Linear response approach to the calculation of the effective interaction parameters in the LDA+U method"
  year: 2005
  journal: "Phys. Rev. B"
  volume: "71"
  pages: "035105"
  doi: "10.1103/PhysRevB.71.035105"

giannozzi2009:
  cite: Giannozzi et al. (2009)
  authors: [P. Giannozzi, S. Baroni, N. Bonini, others]
  title: "QUANTUM ESPRESSO: a modular and open-source software project for quantum simulations of materials"
  year: 2009
  journal: "J. Phys.: Condens. Matter"
  volume: "21"
  pages: "395502"
  doi: "10.1088/0953-8984/21/39/395502"

giannozzi2017:
  cite: Giannozzi et al. (2017)
  authors: [P. Giannozzi, O. Andreussi, T. Brumme, others]
  title: "Advanced capabilities for materials modelling with Quantum ESPRESSO"
  year: 2017
  journal: "J. Phys.: Condens. Matter"
  volume: "29"
  pages: "465901"
  doi: "10.1088/1361-648X/aa8f79"

gilat1966:
  cite: Gilat and Raubenheimer (1966)
  authors: [G. Gilat, L. J. Raubenheimer]
  title: "Accurate numerical method for calculating frequency-distribution functions in solids"
  year: 1966
  journal: "Phys. Rev."
  volume: "144"
  pages: "390"
  doi: "10.1103/PhysRev.144.390"

handy1996:
  cite: Handy and Lee (1996)
  authors: [N. C. Handy, A. M. Lee]
  year: 1996
  journal: "Chem. Phys. Lett."
  volume: "252"
  pages: "425"

harkonen2020:
  cite: Härkönen et al. (2020)
  authors: [V. J. Härkönen, R. van Leeuwen, E. K. U. Gross]
  title: "Many-body Green's function theory of electrons and nuclei beyond the Born-Oppenheimer approximation"
  year: 2020
  journal: "Phys. Rev. B"
  volume: "101"
  pages: "235153"
  arxiv: "1906.06592"

hinuma2017:
  cite: Hinuma et al. (2017)
  authors: [Y. Hinuma, G. Pizzi, Y. Kumagai, F. Oba, I. Tanaka]
  title: "Band structure diagram paths based on crystallography"
  year: 2017
  journal: "Comput. Mater. Sci."
  volume: "128"
  pages: "140"
  doi: "10.1016/j.commatsci.2016.10.015"
  arxiv: "1602.06402"

huber2020:
  cite: Huber et al. (2020)
  authors: [S. P. Huber, S. Zoupanos, M. Uhrin, others]
  title: "AiiDA 1.0, a scalable computational infrastructure for automated reproducible workflows and data provenance"
  year: 2020
  journal: "Sci. Data"
  volume: "7"
  pages: "300"
  doi: "10.1038/s41597-020-00638-4"

kawamura2019:
  cite: Kawamura (2019)
  authors: [M. Kawamura]
  title: "FermiSurfer: Fermi-surface viewer providing multiple representation schemes"
  year: 2019
  journal: "Comput. Phys. Commun."
  volume: "239"
  pages: "197"
  doi: "10.1016/j.cpc.2019.01.017"
  arxiv: "1811.06177"

kokalj1999:
  cite: Kokalj (1999)
  authors: [A. Kokalj]
  title: "XCrySDen—a new program for displaying crystalline structures and electron densities"
  year: 1999
  journal: "J. Mol. Graph. Model."
  volume: "17"
  pages: "176"
  doi: "10.1016/S1093-3263(99)00028-5"

koretsune2017:
  cite: Koretsune and Arita (2017)
  authors: [T. Koretsune, R. Arita]
  title: "Efficient method to calculate the electron-phonon coupling constant and superconducting transition temperature"
  year: 2017
  journal: "Comput. Phys. Commun."
  volume: "220"
  pages: "239"
  doi: "10.1016/j.cpc.2017.07.011"
  arxiv: "1610.09441"

lee2023:
  cite: Lee et al. (2023)
  authors: [H. Lee, S. Poncé, K. Bushick, others]
  title: "Electron–phonon physics from first principles using the EPW code"
  year: 2023
  journal: "npj Comput. Mater."
  volume: "9"
  pages: "156"
  doi: "10.1038/s41524-023-01107-3"

li2022:
  cite: Li et al. (2022)
  authors: [Z. Li, X. He, C. Zhang, others]
  title: "Superconductivity above 200 K discovered in superhydrides of calcium"
  year: 2022
  journal: "Nat. Commun."
  volume: "13"
  pages: "2863"
  doi: "10.1038/s41467-022-30454-w"

malcioglu2011:
  cite: Malcıoğlu et al. (2011)
  authors: [O. B. Malcıoğlu, R. Gebauer, D. Rocca, S. Baroni]
  year: 2011
  journal: "Comput. Phys. Commun."
  volume: "182"
  pages: "1744"
  doi: "10.1016/j.cpc.2011.04.020"

margine2013:
  cite: Margine and Giustino (2013)
  authors: [E. R. Margine, F. Giustino]
  title: "Anisotropic Migdal-Eliashberg theory using Wannier functions"
  year: 2013
  journal: "Phys. Rev. B"
  volume: "87"
  pages: "024505"
  doi: "10.1103/PhysRevB.87.024505"
  arxiv: "1211.3345"

martyna1999:
  cite: Martyna and Tuckerman (1999)
  authors: [G. J. Martyna, M. E. Tuckerman]
  title: "A reciprocal space based method for treating long range interactions in ab initio and force-field-based calculations in clusters"
  year: 1999
  journal: "J. Chem. Phys."
  volume: "110"
  pages: "2810"
  doi: "10.1063/1.477923"

marzari1999:
  cite: Marzari et al. (1999)
  authors: [N. Marzari, D. Vanderbilt, A. De Vita, M. C. Payne]
  title: "Thermal contraction and disordering of the Al(110) surface"
  year: 1999
  journal: "Phys. Rev. Lett."
  volume: "82"
  pages: "3296"
  doi: "10.1103/PhysRevLett.82.3296"

mcmillan1968:
  cite: McMillan (1968)
  authors: [W. L. McMillan]
  title: "Transition temperature of strong-coupled superconductors"
  year: 1968
  journal: "Phys. Rev."
  volume: "167"
  pages: "331"
  doi: "10.1103/PhysRev.167.331"

monkhorst1987:
  cite: Monkhorst (1987)
  authors: [H. J. Monkhorst]
  title: "Chemical physics without the Born-Oppenheimer approximation: The molecular coupled-cluster method"
  year: 1987

perdew1981:
  cite: Perdew and Zunger (1981)
  authors: [J. P. Perdew, A. Zunger]
  title: "Self-interaction correction to density-functional approximations for many-electron systems"
  year: 1981
  journal: "Phys. Rev. B"
  volume: "23"
  pages: "5048"
  doi: "10.1103/PhysRevB.23.5048"

perdew1992:
  cite: Perdew and Wang (1992)
  authors: [J. P. Perdew, Y. Wang]
  title: "Accurate and simple analytic representation of the electron-gas correlation energy"
  year: 1992
  journal: "Phys. Rev. B"
  volume: "45"
  pages: "13244"
  doi: "10.1103/PhysRevB.45.13244"

perdew1996:
  cite: Perdew et al. (1996)
  authors: [J. P. Perdew, K. Burke, M. Ernzerhof]
  title: "Generalized gradient approximation made simple"
  year: 1996
  journal: "Phys. Rev. Lett."
  volume: "77"
  pages: "3865"
  doi: "10.1103/PhysRevLett.77.3865"

perdew2008:
  cite: Perdew et al. (2008)
  authors: [J. P. Perdew, A. Ruzsinszky, G. I. Csonka, others]
  title: "Restoring the density-gradient expansion for exchange in solids and surfaces"
  year: 2008
  journal: "Phys. Rev. Lett."
  volume: "100"
  pages: "136406"
  doi: "10.1103/PhysRevLett.100.136406"

pickett1982:
  cite: Pickett (1982)
  authors: [W. E. Pickett]
  year: 1982
  journal: "Phys. Rev. B"
  volume: "26"
  pages: "1186"

pisana2007:
  cite: Pisana et al. (2007)
  authors: [S. Pisana, M. Lazzeri, C. Casiraghi, others]
  title: "Breakdown of the adiabatic Born–Oppenheimer approximation in graphene"
  year: 2007
  journal: "Nat. Mater."
  volume: "6"
  pages: "198"
  doi: "10.1038/nmat1846"

pizzi2020:
  cite: Pizzi et al. (2020)
  authors: [G. Pizzi, V. Vitale, R. Arita, others]
  title: "Wannier90 as a community code: new features and applications"
  year: 2020
  journal: "J. Phys.: Condens. Matter"
  volume: "32"
  pages: "165902"
  doi: "10.1088/1361-648X/ab51ff"

ponce2016:
  cite: Poncé et al. (2016)
  authors: [S. Poncé, E. R. Margine, C. Verdi, F. Giustino]
  title: "EPW: Electron–phonon coupling, transport and superconducting properties using maximally localized Wannier functions"
  year: 2016
  journal: "Comput. Phys. Commun."
  volume: "209"
  pages: "116"
  doi: "10.1016/j.cpc.2016.07.028"
  arxiv: "1604.03525"

prandini2018:
  cite: Prandini et al. (2018)
  authors: [G. Prandini, A. Marrazzo, I. E. Castelli, N. Mounet, N. Marzari]
  title: "Precision and efficiency in solid-state pseudopotential calculations"
  year: 2018
  journal: "npj Comput. Mater."
  volume: "4"
  pages: "72"
  doi: "10.1038/s41524-018-0127-2"

prendergast2009:
  cite: Prendergast and Louie (2009)
  authors: [D. Prendergast, S. G. Louie]
  year: 2009
  journal: "Phys. Rev. B"
  volume: "80"
  pages: "235126"

rocca2008:
  cite: Rocca et al. (2008)
  authors: [D. Rocca, R. Gebauer, Y. Saad, S. Baroni]
  title: "Turbo charging time-dependent density-functional theory with Lanczos chains"
  year: 2008
  journal: "J. Chem. Phys."
  volume: "128"
  pages: "154105"
  doi: "10.1063/1.2899649"
  arxiv: "0801.1393"

shirley1996:
  cite: Shirley (1996)
  authors: [E. L. Shirley]
  year: 1996
  journal: "Phys. Rev. B"
  volume: "54"
  pages: "16464"

sun2020:
  cite: Sun et al. (2020)
  authors: [Q. Sun, X. Zhang, S. Banerjee, others]
  title: "Recent developments in the PySCF program package"
  year: 2020
  journal: "J. Chem. Phys."
  volume: "153"
  pages: "024109"
  doi: "10.1063/5.0006074"

sun2022:
  cite: Sun et al. (2022)
  authors: [Y. Sun, F. Zhang, C.-Z. Wang, K.-M. Ho, I. I. Mazin, V. Antropov]
  title: "Electron-phonon coupling strength from ab initio frozen-phonon approach"
  year: 2022
  journal: "Phys. Rev. Mater."
  volume: "6"
  pages: "074801"
  doi: "10.1103/PhysRevMaterials.6.074801"

togo2023:
  cite: Togo et al. (2023)
  authors: [A. Togo, L. Chaput, T. Tadano, I. Tanaka]
  title: "Implementation strategies in phonopy and phono3py"
  year: 2023
  journal: "J. Phys.: Condens. Matter"
  volume: "35"
  pages: "353001"
  doi: "10.1088/1361-648X/acd831"

togo2024:
  cite: Togo et al. (2024)
  authors: [A. Togo, K. Shinohara, I. Tanaka]
  title: "Spglib: a software library for crystal symmetry search"
  year: 2024
  journal: "Sci. Technol. Adv. Mater.: Methods"
  volume: "4"
  pages: "2384822"
  doi: "10.1080/27660400.2024.2384822"

uhrin2021:
  cite: Uhrin et al. (2021)
  authors: [M. Uhrin, S. P. Huber, J. Yu, N. Marzari, G. Pizzi]
  title: "Workflows in AiiDA: Engineering a high-throughput, event-based engine for robust and modular computational workflows"
  year: 2021
  journal: "Comput. Mater. Sci."
  volume: "187"
  pages: "110086"
  doi: "10.1016/j.commatsci.2020.110086"

vansetten2018:
  cite: van Setten et al. (2018)
  authors: [M. J. van Setten, M. Giantomassi, E. Bousquet, others]
  title: "The PseudoDojo: Training and grading a 85 element optimized norm-conserving pseudopotential table"
  year: 2018
  journal: "Comput. Phys. Commun."
  volume: "226"
  pages: "39"
  doi: "10.1016/j.cpc.2018.01.012"

vitale2020:
  cite: Vitale et al. (2020)
  authors: [V. Vitale, G. Pizzi, A. Marrazzo, J. R. Yates, N. Marzari, A. A. Mostofi]
  title: "Automated high-throughput Wannierisation"
  year: 2020
  journal: "npj Comput. Mater."
  volume: "6"
  pages: "66"
  doi: "10.1038/s41524-020-0312-y"

wolniewicz1993:
  cite: Wolniewicz (1993)
  authors: [L. Wolniewicz]
  title: "Relativistic energies of the ground state of the hydrogen molecule"
  year: 1993
  journal: "J. Chem. Phys."
  volume: "99"
  pages: "1851"

yildirim2001:
  cite: Yildirim et al. (2001)
  authors: [T. Yildirim, O. Gülseren, J. W. Lynn, others]
  year: 2001
  journal: "Phys. Rev. Lett."
  volume: "87"
  pages: "037001"
